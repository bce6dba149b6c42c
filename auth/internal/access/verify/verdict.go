package verify

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/netip"

	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/directory"
	"mcpgate/internal/hosted"
	"mcpgate/internal/service"
	"mcpgate/internal/view"
)

// maxAuditedArguments keeps an audit record small.
const maxAuditedArguments = 4 << 10

// Call is a request for a service, as the edge received it.
type Call struct {
	Method, Host, Path, Query string
	Header                    http.Header
	// Address is the client's.
	Address netip.Addr
	// Body is nil if the edge does not forward it. Length is its Content-Length, or -1 if that is unknown.
	Body   io.Reader
	Length int64
	// AuthenticateOnly stops the decision once the caller is known. Traefik then sends a second
	// ForwardAuth request, with the body, for authorization.
	AuthenticateOnly bool
	// ForHub means that the route is the hub's, and asks for its credential.
	ForHub bool
}

// Verdict is the decision on a Call. A refused one has the fields that were known by then.
type Verdict struct {
	// Refusal is nil if the call may go on.
	Refusal *oautherr.Error
	// Refused is the one of Messages that the refusal is about. It is nil if the whole request is refused.
	Refused *inspect.Message

	Service string
	Caller  Caller
	// Body is the call's body, if Decide read it. Messages are what it holds, and Batch is set if they came as an array.
	Body     []byte
	Messages []inspect.Message
	Batch    bool
	// Allowance is the tightest of the rate limits that apply.
	Allowance ratelimit.Allowance

	// address is the call's or, if the hub makes the call, that of the hub's client.
	address netip.Addr
	// authenticated is set once the caller's credential and user have been accepted.
	authenticated bool
	// possibleTools are those that the body might call, if it is too ambiguous to have Messages.
	possibleTools []string
	// statement is the signed identity for the backend, and credentials are the headers with which that calls other APIs.
	statement string
	// isAdmin means that an admin is calling in person, not through an API key.
	isAdmin     bool
	credentials http.Header
	// reportURL is set if the service may be a hosted server.
	reportURL string
	// view is set if the response may list tools that are hidden from the caller.
	view *view.View
	// papers are set for the hub, in place of a statement.
	papers *proxyPapers
}

// SetBackendHeaders sets the identity and credential headers that the backend of an allowed call gets.
// A call that was only authenticated has none.
func (v *Verdict) SetBackendHeaders(h http.Header) {
	if v.papers != nil {
		h.Set("X-User-Id", v.Caller.User.ID)
		h.Set(directory.CredentialHeader, v.papers.credential)
		h.Set(directory.KeyHeader, v.papers.key)
	}
	if v.statement == "" {
		return
	}
	maps.Copy(h, v.credentials)
	h.Set("X-User-Id", v.Caller.User.ID)
	h.Set("X-User-Name", v.Caller.User.Name)
	h.Set("X-Auth-Token", v.statement)
	if v.reportURL != "" {
		h.Set(hosted.ReportHeader, v.reportURL)
	}
	if v.isAdmin {
		h.Set(service.AdminHeader, "true")
	}
	if v.view != nil {
		h.Set(view.Header, v.view.Encode())
	}
}

// Event describes the verdict for the log, the audit log and the metrics. That of a call which was
// only authenticated, or let into the hub, has no kind, since the decision on it is still to come. Nor has the portal's.
func (v *Verdict) Event(withArguments bool) audit.Event {
	c := &v.Caller
	e := audit.Event{
		User: c.User.ID, UserName: c.User.Name, Client: c.Client, Key: c.KeyID(), Grant: c.Grant,
		Service: v.Service, Address: v.address, Authenticated: v.authenticated, Refusal: v.Refusal,
	}
	if isPortals := c.isPortal() && v.authenticated; (v.Refusal != nil || v.statement != "") && !isPortals {
		e.Kind = audit.Request
	}
	for _, m := range v.Messages {
		if m.Tool == "" {
			continue
		}
		called := audit.Call{Tool: m.Tool}
		if withArguments {
			called.Arguments = auditedArguments(m)
		}
		e.Calls = append(e.Calls, called)
	}
	for _, tool := range v.possibleTools {
		e.Calls = append(e.Calls, audit.Call{Tool: tool})
	}
	return e
}

func auditedArguments(m inspect.Message) json.RawMessage {
	if m.Arguments == nil {
		return nil
	}
	if m.ArgumentsSize() > maxAuditedArguments {
		return json.RawMessage(`{"omitted": "too large"}`)
	}
	arguments, _ := m.CanonicalArguments()
	return arguments
}

// refuseMessage returns a refusal that concerns one message, and so leaves the client connected.
func (v *Verdict) refuseMessage(m *inspect.Message, why reason.Reason, format string, args ...any) error {
	v.Refused = m
	return oautherr.AccessDenied.Refuse(why, format, args...)
}
