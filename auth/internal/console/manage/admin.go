package manage

import (
	"context"
	"time"

	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// User is a person as admins see them.
type User struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Admin   bool      `json:"admin"`
	Blocked bool      `json:"blocked"`
	Created time.Time `json:"created_at"`
}

func (a Actor) showUser(u users.User) User {
	return User{u.ID, u.Name, a.parts.Users.IsAdmin(u), u.Blocked, u.Created}
}

// Users lists everyone who has signed in.
func (a Actor) Users(ctx context.Context, paging Paging) (Page[User], error) {
	if err := a.RequireAdmin(); err != nil {
		return Page[User]{}, err
	}
	list, err := a.parts.Users.List(ctx, paging.Cursor, paging.Limit+1)
	var shown []User
	for _, u := range list {
		shown = append(shown, a.showUser(u))
	}
	return cut(shown, paging.Limit, func(u User) string { return u.ID }), err
}

// FindUser returns one user.
func (a Actor) FindUser(ctx context.Context, id string) (User, error) {
	user, err := a.person(ctx, id)
	return a.showUser(user), err
}

// person returns the actor or, for an admin, anyone.
func (a Actor) person(ctx context.Context, id string) (users.User, error) {
	if id == a.User.ID {
		return a.User, nil
	}
	if err := a.RequireAdmin(); err != nil {
		return users.User{}, err
	}
	user, found, err := a.parts.Users.Get(ctx, id)
	if err == nil && !found {
		err = notFound("user")
	}
	return user, err
}

// Block refuses all of a user's sign-ins, tokens and keys, until Unblock.
func (a Actor) Block(ctx context.Context, id string) error {
	if err := a.RequireAdmin(); err != nil {
		return err
	}
	if id == a.User.ID {
		return oautherr.InvalidRequest.Refuse(reason.BlockingSelf, "You cannot block yourself.")
	}
	return a.record(audit.UserBlocked, id, a.parts.Users.SetBlocked(ctx, id, true))
}

// Unblock undoes Block.
func (a Actor) Unblock(ctx context.Context, id string) error {
	if err := a.RequireAdmin(); err != nil {
		return err
	}
	return a.record(audit.UserUnblocked, id, a.parts.Users.SetBlocked(ctx, id, false))
}

// SignOut ends a user's browser sessions and disconnects their applications. Their API keys stay.
func (a Actor) SignOut(ctx context.Context, id string) error {
	if !a.may(id) {
		return a.RequireAdmin()
	}
	if err := a.parts.Users.EndSessions(ctx, id); err != nil {
		return err
	}
	return a.record(audit.UserSignedOut, id, a.parts.Grants.EndAll(ctx, id))
}

// Client is a client as admins see it. Secret is set only when the client is new.
type Client struct {
	ID           string         `json:"client_id"`
	Name         string         `json:"client_name"`
	RedirectURIs []string       `json:"redirect_uris"`
	Source       clients.Source `json:"source"`
	API          bool           `json:"api"`
	Created      time.Time      `json:"created_at"`
	Secret       string         `json:"client_secret,omitempty"`
}

func showClient(c clients.Client, secret string) Client {
	return Client{c.ID, c.Name, c.RedirectURIs, c.Source, c.API, c.Created, secret}
}

func (a Actor) clientsByID(ctx context.Context, ids []string) (map[string]clients.Client, error) {
	list, err := a.parts.Clients.Load(ctx, ids)
	byID := map[string]clients.Client{}
	for _, c := range list {
		byID[c.ID] = c
	}
	return byID, err
}

// Clients lists the clients that are pre-registered, or that someone has signed in with.
func (a Actor) Clients(ctx context.Context, paging Paging) (Page[Client], error) {
	if err := a.RequireAdmin(); err != nil {
		return Page[Client]{}, err
	}
	list, err := a.parts.Clients.List(ctx, paging.Cursor, paging.Limit+1)
	var shown []Client
	for _, c := range list {
		shown = append(shown, showClient(c, ""))
	}
	return cut(shown, paging.Limit, func(c Client) string { return c.ID }), err
}

// CreateClient pre-registers a client.
func (a Actor) CreateClient(ctx context.Context, order clients.Order) (Client, error) {
	if err := a.RequireAdmin(); err != nil {
		return Client{}, err
	}
	client, secret, err := a.parts.Clients.PreRegister(ctx, order)
	return showClient(client, secret), a.record(audit.ClientCreated, client.ID, err)
}

// DeleteClient removes a client, which disconnects everyone who uses it.
func (a Actor) DeleteClient(ctx context.Context, id string) error {
	if err := a.RequireAdmin(); err != nil {
		return err
	}
	known, err := a.clientsByID(ctx, []string{id})
	switch client, found := known[id]; {
	case err != nil || !found:
		return a.nothingToRevoke(ctx, "client", err)
	case client.Source == clients.File:
		return oautherr.InvalidRequest.Refuse(reason.ClientFromFile, "That client is built in, or in CLIENTS_FILE. Remove it there.")
	}
	return a.record(audit.ClientDeleted, id, a.parts.Clients.Delete(ctx, id))
}

// RotateKey replaces the signing key. Nobody is signed out.
func (a Actor) RotateKey(ctx context.Context) error {
	if err := a.RequireAdmin(); err != nil {
		return err
	}
	return a.record(audit.SigningKeyRotated, "", a.parts.Keyring.Rotate(ctx))
}

// Policy returns the policy in force on this replica.
func (a Actor) Policy() (*policy.State, error) {
	if err := a.RequireAdmin(); err != nil {
		return nil, err
	}
	return a.parts.Policy.Current(), nil
}

// PolicyWarnings returns what is probably a slip in that policy. services are all that exist, or nil if that is not known.
func (a Actor) PolicyWarnings(services []string) ([]string, error) {
	if err := a.RequireAdmin(); err != nil {
		return nil, err
	}
	return a.parts.Policy.Warnings(services), nil
}

// Hours returns the last day's counts of requests and refusals.
func (a Actor) Hours(ctx context.Context) ([]audit.Hour, error) {
	if err := a.RequireAdmin(); err != nil {
		return nil, err
	}
	return a.parts.Audit.Hours(ctx)
}
