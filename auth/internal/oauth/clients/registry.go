// Package clients registers, stores and authenticates OAuth clients.
//
// Anyone may register, so a new client is pending: it expires after a week, and the number of pending clients is
// limited. Once a person has signed in with it, it is kept permanently, because many clients cannot recover from a lost
// registration until their user removes the connection.
package clients

import (
	"context"
	"net/http"
	"time"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/netguard"
)

const (
	pendingIndex    = "oauth:clients:pending"
	keptIndex       = "oauth:clients"
	pendingLifetime = 7 * 24 * time.Hour
	maxIDLength     = 512
)

// Key returns the store key of a client's record. The client's tokens are valid only while that record exists.
func Key(id string) string { return "oauth:client:" + id }

// Source is how a client came to exist.
type Source string

// The sources.
const (
	Registered Source = "registered" // By itself, at /register.
	Document   Source = "document"   // By a metadata document at the URL that is its id.
	File       Source = "file"       // In CLIENTS_FILE, or built in.
	Admin      Source = "admin"      // By an admin, through the API or the portal.
)

// Client is an application that may ask people for access.
type Client struct {
	Metadata
	ID         string    `json:"client_id"`
	Source     Source    `json:"source"`
	API        bool      `json:"api,omitempty"` // It may ask for the gateway's own API.
	SecretHash string    `json:"secret_hash,omitempty"`
	TokenHash  string    `json:"registration_token_hash,omitempty"`
	Created    time.Time `json:"created"`
	FreshUntil time.Time `json:"fresh_until,omitzero"` // When a metadata document must be fetched again.
	Kept       bool      `json:"kept,omitempty"`       // Permanent, rather than pending.
}

// Confidential reports whether the client has a secret to prove itself with.
func (c Client) Confidential() bool { return c.SecretHash != "" }

// Vouched reports whether the client is built in or was pre-registered by an admin, so that its name can be trusted.
func (c Client) Vouched() bool { return c.Source == File || c.Source == Admin }

// Config says which clients may exist.
type Config struct {
	// Issuer is the gateway's issuer URL, the base of each registration_client_uri.
	Issuer string
	// Registration (CLIENT_REGISTRATION) lets clients register themselves at /register.
	Registration bool
	// Documents (CLIENT_DOCUMENTS) lets a client's id be the URL of a metadata document, which auth fetches.
	Documents bool
	// MaxPending (MAX_PENDING_CLIENTS) is how many clients that nobody has signed in with are stored.
	MaxPending int
	// RedirectHosts (ALLOWED_REDIRECT_HOSTS) limits where authorization codes may be sent.
	RedirectHosts RedirectHosts
	// DocumentGuard keeps document fetches off private addresses, except those in CLIENT_DOCUMENT_ALLOW_CIDRS.
	DocumentGuard netguard.Guard
	// DocumentProxy (CLIENT_DOCUMENT_PROXY, CLIENT_DOCUMENT_PROXY_HOSTS) carries every document fetch, if its URL is set.
	DocumentProxy netguard.Proxy
	// FromFile holds the clients and pinned documents of CLIENTS_FILE.
	FromFile []Client
}

// Registry is the set of clients.
type Registry struct {
	db        *store.DB
	config    Config
	transport http.RoundTripper
}

// Open returns the registry stored in db, after updating it to match CLIENTS_FILE.
func Open(ctx context.Context, db *store.DB, config Config) (*Registry, error) {
	r := &Registry{db, config, config.documentTransport()}
	return r, r.install(ctx)
}

func unknownClient() error {
	return oautherr.InvalidClient.Refuse(reason.UnknownClient,
		"This gateway does not know the application. Remove the connection in the application and add it again.")
}

// Find returns the client with the given id. It never fetches a document.
func (r *Registry) Find(ctx context.Context, id string) (Client, error) {
	var client Client
	if id == "" || len(id) > maxIDLength {
		return client, unknownClient()
	}
	found, err := r.db.Get(ctx, Key(id), &client)
	if err == nil && !found {
		err = unknownClient()
	}
	return client, err
}

// Keep records that a person has signed in with the client, which therefore never expires.
func (r *Registry) Keep(ctx context.Context, id string) error {
	return r.change(ctx, id, func(client *Client) { client.Kept = true })
}

// ForSignIn is Find for the start of a sign-in. It fetches the client's metadata document if needed, and renews a
// pending client's lifetime so that it is not evicted during the sign-in.
func (r *Registry) ForSignIn(ctx context.Context, id string) (Client, error) {
	if isDocumentID(id) {
		if err := r.refreshDocument(ctx, id); err != nil {
			return Client{}, err
		}
	}
	client, err := r.Find(ctx, id)
	if err != nil || client.Kept {
		return client, err
	}
	return client, r.change(ctx, id, func(*Client) {})
}

func (r *Registry) change(ctx context.Context, id string, edit func(*Client)) error {
	return r.db.Update(ctx, func(tx *store.Tx) error {
		var client Client
		found, err := tx.Get(Key(id), &client)
		if err != nil {
			return err
		}
		if !found {
			return unknownClient()
		}
		edit(&client)
		save(tx, client)
		return nil
	})
}

// addPending stores a new pending client. At the limit, it evicts the oldest pending clients.
func (r *Registry) addPending(ctx context.Context, client Client) error {
	return r.db.Update(ctx, func(tx *store.Tx) error {
		if exists, err := tx.Get(Key(client.ID), new(Client)); exists || err != nil {
			return err // Another sign-in fetched the same document first.
		}
		if err := r.makeRoom(tx); err != nil {
			return err
		}
		save(tx, client)
		return nil
	})
}

func (r *Registry) makeRoom(tx *store.Tx) error {
	oldest, err := tx.Excess(pendingIndex, r.config.MaxPending)
	if err != nil {
		return err
	}
	for _, id := range oldest {
		// Reading the record makes the transaction fail if the client signs in meanwhile.
		var client Client
		if _, err := tx.Get(Key(id), &client); err != nil {
			return err
		}
		if !client.Kept {
			tx.Delete(Key(id))
		}
		tx.Remove(pendingIndex, id)
	}
	return nil
}

// Delete removes a client, which ends all its tokens.
func (r *Registry) Delete(ctx context.Context, id string) error {
	return r.db.Update(ctx, func(tx *store.Tx) error {
		remove(tx, id)
		return nil
	})
}

func remove(tx *store.Tx, id string) {
	tx.Delete(Key(id))
	tx.Remove(pendingIndex, id)
	tx.Remove(keptIndex, id)
}

func save(tx *store.Tx, client Client) {
	if client.Kept {
		tx.Put(Key(client.ID), client, store.Forever)
		tx.Remove(pendingIndex, client.ID)
		tx.Add(keptIndex, client.ID, store.Forever)
		return
	}
	tx.Put(Key(client.ID), client, pendingLifetime)
	tx.Add(pendingIndex, client.ID, pendingLifetime)
}
