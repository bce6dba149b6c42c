// Package upstream keeps the credentials with which backends call other APIs for each user.
//
// A connection is one user's secret or OAuth tokens for one service, sealed with a key that is
// derived for that pair. It leaves the store only as a header for that service.
//
//	connect.go     the authorization request and its callback
//	ticket.go      the detour from consent to the page of connections
//	refresh.go     one refresh for all replicas
//	disconnect.go  forgetting, and revoking
//	client.go      the requests to a provider's token and revocation endpoints
//
// A hosted server is a remote MCP server with its own sign-in, whose provider is found from its metadata:
//
//	hosted.go      the provider, the scopes and the client for a new connection
//	register.go    one registration for all replicas
//	document.go    the gateway's client ID metadata document
//	challenge.go   what to do when the server refuses a token
//	remotes.go     which of a standalone gateway's servers are such
package upstream

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/oauth2"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
	"mcpgate/internal/netguard"
)

// State says whether a connection can be used.
type State string

// The states.
const (
	Missing   State = "not connected"
	Connected State = "connected"
	// Revoked means that the token can no longer be refreshed, and the user must connect again.
	Revoked State = "revoked"
	// Unreachable means that the last refresh failed without the provider rejecting the token. It will be retried.
	Unreachable State = "provider unreachable"
)

const maxSecret = 8 << 10

func recordKey(user, service string) string { return "oauth:connection:" + user + ":" + service }

type connection struct {
	State State `json:"state"`
	// Source identifies the provider and client that issued the token, so that it is never sent to another after a policy change.
	Source    string    `json:"source"`
	Sealed    []byte    `json:"sealed,omitempty"`
	RefreshAt time.Time `json:"refresh_at,omitzero"`
	// Lease is when the current refresh's exclusive lease ends. Until then, no other request may refresh.
	Lease time.Time `json:"lease,omitzero"`
	// Refused means that the server has refused the access token before its time.
	Refused bool `json:"refused,omitempty"`
}

// grant is what a connection seals.
type grant struct {
	oauth2.Token
	// Client got the token, having asked for Scopes. They are set only for a hosted server.
	Client *client  `json:"client,omitempty"`
	Scopes []string `json:"scopes,omitempty"`
}

func (g *grant) header(c credentials.Credential) string { return *c.Prefix + g.AccessToken }

func (g *grant) digest(c credentials.Credential) string { return hosted.Digest(g.header(c)) }

func sourceOf(c credentials.Credential) string {
	switch {
	case c.OAuth == nil:
		return "pasted"
	case c.IsHosted():
		return secret.Hash("server " + hosted.Endpoint(c.OAuth.ServerURL) + " " + c.OAuth.ClientID)[:16]
	}
	return secret.Hash(c.OAuth.TokenURL + " " + c.OAuth.ClientID)[:16]
}

// Service is the set of connections.
type Service struct {
	// DB holds the connections.
	DB *store.DB
	// Keyring gives the keys that encrypt them.
	Keyring *keyring.Ring
	// Issuer is the gateway's issuer URL, the base of the callbacks and of the portal's pages.
	Issuer string
	// Guard is for the addresses that hosted servers name.
	Guard netguard.Guard
	// Remotes is optional.
	Remotes *Remotes
}

// URL returns the page on which a user connects a service.
func (s Service) URL(service string) string { return s.Issuer + "/account/connections/" + service }

func (s Service) key(user, service string) keyring.Key {
	return s.Keyring.Key("connection " + user + " " + service)
}

func sealJSON(key keyring.Key, value any) []byte {
	plain, _ := json.Marshal(value)
	return key.Seal(plain)
}

func openJSON(key keyring.Key, sealed []byte, value any) bool {
	plain, err := key.Open(sealed)
	return err == nil && json.Unmarshal(plain, value) == nil
}

// seal encrypts a grant as a connection. It is due for refresh five minutes before it expires, or half-way if that is later.
func (s Service) seal(user string, c credentials.Credential, g *grant) connection {
	conn := connection{State: Connected, Source: sourceOf(c), Sealed: sealJSON(s.key(user, c.Service), g)}
	if !g.Expiry.IsZero() {
		conn.RefreshAt = g.Expiry.Add(-min(5*time.Minute, time.Until(g.Expiry)/2)).UTC()
	}
	return conn
}

func (s Service) load(ctx context.Context, user string, c credentials.Credential) (conn connection, g *grant, err error) {
	found, err := s.DB.Get(ctx, recordKey(user, c.Service), &conn)
	if !found || conn.Source != sourceOf(c) {
		return connection{State: Missing}, nil, err
	}
	if conn.State == Revoked {
		return conn, nil, nil
	}
	if !openJSON(s.key(user, c.Service), conn.Sealed, &g) {
		return conn, nil, fmt.Errorf("the stored connection to %s is damaged", c.Service)
	}
	return conn, g, nil
}

// State returns the state of a user's connection.
func (s Service) State(ctx context.Context, user string, c credentials.Credential) (State, error) {
	conn, _, err := s.load(ctx, user, c)
	return conn.State, err
}

// Paste stores a secret that the user has typed in.
func (s Service) Paste(ctx context.Context, user string, c credentials.Credential, text string) error {
	text = strings.TrimPrefix(strings.TrimSpace(text), *c.Prefix)
	if text == "" || len(text) > maxSecret || !httpguts.ValidHeaderFieldValue(text) {
		return oautherr.InvalidRequest.Refuse(reason.BadSecret, "Paste the secret alone, on one line of at most %d characters.", maxSecret)
	}
	return s.DB.Put(ctx, recordKey(user, c.Service), s.seal(user, c, &grant{Token: oauth2.Token{AccessToken: text}}), store.Forever)
}

// Headers returns the credential headers to send to a service for a user. The user's own is included only if the state is Connected.
func (s Service) Headers(ctx context.Context, user string, declared []credentials.Credential) (http.Header, State, error) {
	headers, state := http.Header{}, Connected
	for _, c := range declared {
		if !c.PerUser() {
			c.AddTo(headers, c.Value)
			continue
		}
		g, own, err := s.fresh(ctx, user, c, "")
		if err != nil {
			return nil, own, err
		}
		state = own
		switch {
		case state == Connected:
			c.AddTo(headers, g.header(c))
		case c.Env != "": // Many servers exit without their variable, and any value in their entry is not this user's.
			c.AddTo(headers, "not-connected")
		}
	}
	return headers, state, nil
}

// Refusal says, for the model, why a connection in this state cannot be used.
func (s Service) Refusal(own credentials.Credential, state State) *oautherr.Error {
	page := s.URL(own.Service)
	switch {
	case state == Revoked:
		return oautherr.AccessDenied.Refuse(reason.ConnectionRevoked,
			"%s no longer accepts the user's connection. Ask them to connect it again at %s and then try again.", own.OAuth.Name, page)
	case state == Unreachable:
		return oautherr.TemporarilyUnavailable.Refuse(reason.UpstreamUnavailable,
			"%s is not answering. The user is still connected: try again in a moment. If it lasts, they can connect again at %s",
			own.OAuth.Name, page)
	case own.IsHosted():
		return oautherr.AccessDenied.Refuse(reason.NotConnected,
			"%s needs the user's account at %s. Ask them to connect it at %s and then try again.", own.Service, own.OAuth.Name, page)
	}
	return oautherr.AccessDenied.Refuse(reason.NotConnected,
		"%s needs a credential of the user's. Ask them to connect it at %s and then try again.", own.Service, page)
}
