// Package clients knows the OAuth clients: how they come to exist, and how they prove who they are.
//
// Anyone may register, so a new client is pending: it expires, and only so many are kept. Once a
// person has signed in with it, it is kept for ever, because a client whose registration has
// vanished stays broken until its user clears it by hand.
package clients

import (
	"context"
	"time"

	"mcpgate/auth/internal/oauth"
	"mcpgate/auth/internal/store"
)

const (
	pendingIndex    = "oauth:clients:pending"
	keptIndex       = "oauth:clients"
	pendingLifetime = 7 * 24 * time.Hour
	maxIDLength     = 512
)

// Key returns the store key of a client's record. A token is good only while that record exists.
func Key(id string) string { return "oauth:client:" + id }

// Client is an application that may ask people for access.
type Client struct {
	Metadata
	ID         string    `json:"client_id"`
	SecretHash string    `json:"secret_hash,omitempty"`
	Created    time.Time `json:"created"`
	Kept       bool      `json:"kept,omitempty"`
}

// Confidential reports whether the client has a secret to prove itself with.
func (c Client) Confidential() bool { return c.SecretHash != "" }

// Config says which clients may exist.
type Config struct {
	MaxPending int
}

// Registry is the set of clients.
type Registry struct {
	db     *store.DB
	config Config
}

// NewRegistry returns the registry kept in db.
func NewRegistry(db *store.DB, config Config) *Registry { return &Registry{db, config} }

func unknownClient() error {
	return oauth.InvalidClient.Refuse("unknown_client",
		"This gateway does not know the application. Remove the connection in the application and add it again.")
}

// Find returns the client with the given id.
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

// ForSignIn returns the client that a sign-in is for. A pending one goes to the back of the
// queue for eviction, so that it outlasts the sign-in.
func (r *Registry) ForSignIn(ctx context.Context, id string) (Client, error) {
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

// addPending stores a new client, in place of the pending ones that have waited longest if there are too many.
func (r *Registry) addPending(ctx context.Context, client Client) error {
	return r.db.Update(ctx, func(tx *store.Tx) error {
		pending, err := r.db.Count(ctx, pendingIndex)
		if err != nil {
			return err
		}
		if excess := pending - r.config.MaxPending + 1; excess > 0 {
			if err := r.evict(ctx, tx, excess); err != nil {
				return err
			}
		}
		save(tx, client)
		return nil
	})
}

func (r *Registry) evict(ctx context.Context, tx *store.Tx, n int) error {
	oldest, err := r.db.Members(ctx, pendingIndex, min(n, 100))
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
