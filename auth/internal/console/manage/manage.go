// Package manage implements what signed-in users and admins can see and do. The API and the portal are both thin layers
// over it, so all their permission checks are here.
package manage

import (
	"cmp"
	"context"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/approvals"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/console/sounding"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
)

// Parts are the features that are managed.
type Parts struct {
	Site      site.Site
	DB        *store.DB
	Keyring   *keyring.Ring
	Users     *users.Directory
	Clients   *clients.Registry
	Grants    *grants.Service
	APIKeys   apikeys.Service
	Approvals approvals.Service
	Upstream  upstream.Service
	Audit     *audit.Log
	Policy    *policy.Source
	Catalog   catalog.Catalog
	Sounder   *sounding.Sounder
	// Hub is HUB_ENABLED.
	Hub bool
}

// Actor is the signed-in user who makes a request. An admin may see and change everyone's items, anyone else only their own.
type Actor struct {
	parts Parts
	// event is the request's audit event.
	event *audit.Event
	User  users.User
	Admin bool
}

// As returns user as an actor, with admin rights only if they are an admin and asAdmin is set. Changes are recorded in event.
func (p Parts) As(user users.User, asAdmin bool, event *audit.Event) Actor {
	return Actor{p, event, user, asAdmin && p.Users.IsAdmin(user)}
}

// Self returns the actor without admin rights, so that lists show only their own items.
func (a Actor) Self() Actor { return Actor{a.parts, a.event, a.User, false} }

func (a Actor) may(user string) bool { return a.Admin || user == a.User.ID }

// RequireAdmin refuses anyone else.
func (a Actor) RequireAdmin() error {
	if a.Admin {
		return nil
	}
	return oautherr.AccessDenied.Refuse(reason.NotAdmin,
		"This is only for the gateway's admins. If you need it, ask %s.", a.parts.Users.Contact())
}

// notFound is also the answer for another user's item, so that nobody can learn which ids exist.
func notFound(what string) error {
	return oautherr.NotFound.Refuse(reason.UnknownItem, "There is no such %s.", what)
}

// nothingToRevoke returns err if the lookup failed, and otherwise "not found". The request may be the retry of a
// revocation that has not reached Redis's replicas yet, so it first waits for them, as the revocation did.
func (a Actor) nothingToRevoke(ctx context.Context, what string, err error) error {
	if err != nil {
		return err
	}
	err = a.parts.DB.Update(ctx, func(tx *store.Tx) error {
		tx.Confirm()
		return nil
	})
	return cmp.Or(err, notFound(what))
}

// record notes an action in the request's event, unless it failed with err. It returns err.
func (a Actor) record(kind audit.Kind, target string, err error) error {
	if err == nil {
		a.event.Kind, a.event.Target = kind, target
	}
	return err
}

// Paging selects a page: up to Limit items, starting at Cursor, which is the previous page's NextCursor.
type Paging struct {
	Cursor string
	Limit  int
}

// Page is part of a list.
type Page[T any] struct {
	Items      []T    `json:"items"`
	NextCursor string `json:"next_cursor,omitempty"`
}

func pageOf[T any](items []T, next string) Page[T] { return Page[T]{append([]T{}, items...), next} }

// cut makes a page of up to limit items. Callers read limit+1, and the extra item shows that there is a next page.
func cut[T any](items []T, limit int, cursor func(T) string) Page[T] {
	if len(items) <= limit {
		return pageOf(items, "")
	}
	return pageOf(items[:limit], cursor(items[limit-1]))
}

// perUser lists the actor's own items or, for an admin, the items of one page of users.
func perUser[T any](ctx context.Context, a Actor, paging Paging, of func(context.Context, string) ([]T, error)) (Page[T], error) {
	people := pageOf([]User{{ID: a.User.ID}}, "")
	var err error
	if a.Admin {
		people, err = a.Users(ctx, paging)
	}
	page := pageOf[T](nil, people.NextCursor)
	for _, person := range people.Items {
		items, err := of(ctx, person.ID)
		if err != nil && oautherr.From(err).Reason != reason.UnknownItem { // That is a user who has just been deleted.
			return page, err
		}
		page.Items = append(page.Items, items...)
	}
	return page, err
}
