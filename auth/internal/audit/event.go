// Package audit keeps a bounded history of who did what, and what was refused.
//
// Each request is described by one Event. Its handler fills that in from the results of
// transactions that have committed. The audit record, the metrics and the fields of the request's
// log line are then each made from the Event.
package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"net/netip"
	"strings"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/logging"
)

// Kind is what happened. It is stored, and people filter on it, so its string never changes.
type Kind string

// The kinds that come in bulk. Their records are queued, and have a limit of their own, so that
// no flood of requests can push out the record of a sign-in or of an admin's action.
const (
	Request Kind = "request"
	Refusal Kind = "refusal"
)

// The kinds whose records are written at once.
const (
	SignIn            Kind = "sign_in"
	Grant             Kind = "grant"
	Refresh           Kind = "refresh"
	Revocation        Kind = "revocation"
	ApprovalAllowed   Kind = "approval_allowed"
	ApprovalDenied    Kind = "approval_denied"
	GrantChanged      Kind = "grant_changed"
	KeyCreated        Kind = "key_created"
	KeyRevoked        Kind = "key_revoked"
	ConnectionMade    Kind = "connection_made"
	ConnectionRemoved Kind = "connection_removed"
	UserBlocked       Kind = "user_blocked"
	UserUnblocked     Kind = "user_unblocked"
	UserSignedOut     Kind = "user_signed_out"
	UserDeleted       Kind = "user_deleted"
	ClientCreated     Kind = "client_created"
	ClientDeleted     Kind = "client_deleted"
	SigningKeyRotated Kind = "signing_key_rotated"
)

// Event is what one request did, as far as that is known. Any field may be empty.
type Event struct {
	Kind Kind
	// User, Client, Key and Grant are ids.
	User, UserName     string
	Client, Key, Grant string
	Service            string
	// Address is the client's, as far as the trusted proxies tell.
	Address netip.Addr
	// Authenticated is set if a request for a service came with a good credential, of a user who may enter.
	Authenticated bool
	// Calls are the tool calls in the request. Each gets a record of its own.
	Calls []Call
	// Target is what an action was done to.
	Target  string
	Refusal *oautherr.Error
}

// Call is one call of a tool.
type Call struct {
	Tool string
	// Arguments are set if AUDIT_ARGUMENTS is on. They never reach the log line.
	Arguments json.RawMessage
}

func (e *Event) tools() string {
	names := make([]string, len(e.Calls))
	for i, call := range e.Calls {
		names[i] = call.Tool
	}
	return strings.Join(names, " ")
}

// SetUser names the person. An empty id, as from a look-up that failed, changes nothing.
func (e *Event) SetUser(id, name string) {
	if id != "" {
		e.User, e.UserName = id, name
	}
}

// Refuse notes that the request failed with err, and returns the refusal that its caller may see.
func (e *Event) Refuse(err error) *oautherr.Error {
	e.Refusal = oautherr.From(err)
	return e.Refusal
}

// Merge adds the kind, the user, the client, the grant and the service that a step of the request found.
func (e *Event) Merge(found Event) {
	e.Kind = cmp.Or(found.Kind, e.Kind)
	e.SetUser(found.User, found.UserName)
	e.Client = cmp.Or(found.Client, e.Client)
	e.Grant = cmp.Or(found.Grant, e.Grant)
	e.Service = cmp.Or(found.Service, e.Service)
}

// Reason returns why the request was refused, or "".
func (e *Event) Reason() reason.Reason {
	if e.Refusal == nil {
		return ""
	}
	return e.Refusal.Reason
}

// Notable reports whether the event belongs in the audit log. Merely reading a page does not, and
// nor do the refusals that are a normal part of connecting.
func (e *Event) Notable() bool {
	switch e.Reason() {
	case "":
		return e.Kind != ""
	case reason.NotFound, reason.AuthorizationPending, reason.SlowDown, reason.BrowserWithoutToken:
		return false
	}
	return true
}

// Log adds the event's fields to the request's log line.
func (e *Event) Log(ctx context.Context) {
	if e.Address.IsValid() {
		logging.Note(ctx, "address", e.Address.String())
	}
	logging.Note(ctx, "service", e.Service)
	logging.Note(ctx, "user_id", e.User)
	logging.Note(ctx, "client", e.Client)
	logging.Note(ctx, "key", e.Key)
	logging.Note(ctx, "grant", e.Grant)
	logging.Note(ctx, "user", e.UserName)
	logging.Note(ctx, "tool", e.tools())
	logging.Note(ctx, "event", string(e.Kind))
	logging.Note(ctx, "target", e.Target)
	if e.Refusal == nil {
		return
	}
	logging.Note(ctx, "reason", string(e.Refusal.Reason))
	logging.Note(ctx, "detail", e.Refusal.Text)
	if e.Refusal.Cause != nil {
		logging.Note(ctx, "cause", e.Refusal.Cause.Error())
	}
}
