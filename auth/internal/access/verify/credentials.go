package verify

import (
	"context"
	"net/http"
	"slices"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/hosted"
	"mcpgate/internal/service"
)

// fetchCredentials finds the service's credentials. If the user's own is missing, the client may
// still connect and list tools, so that a tool error can tell the model what the user must do.
func (g *Gate) fetchCredentials(ctx context.Context, declared credentials.Set, call *Call, v *Verdict) error {
	list := g.Upstream.Credentials(declared, v.Service)
	own, perUser := list.PerUser()
	v.credentials, v.reportURL = nil, "" // A held call may have some from an earlier policy.
	if own.IsHosted() || g.Upstream.IsRemote(declared, v.Service) {
		v.reportURL = g.reportURLs.issue(reporter{v.Caller.User.ID, v.Service})
	}
	if len(list) == 0 {
		return nil
	}
	if call.Method == http.MethodTrace {
		return oautherr.MethodNotAllowed.Refuse(reason.WrongMethod, "TRACE would show this service's credentials.")
	}
	headers, state, err := g.Upstream.Headers(ctx, v.Caller.User.ID, list)
	v.credentials = headers
	if err != nil || !perUser {
		return err
	}
	headers.Set(service.CredentialHeader, own.Header)
	headers.Set(service.ConnectHeader, g.Upstream.URL(v.Service))
	if own.IsHosted() {
		headers.Set(hosted.ServerHeader, hosted.Endpoint(own.OAuth.ServerURL))
	}
	// A hosted server says itself what needs a token, and the bridge answers its challenge. But the call of a user
	// whose connection is broken is refused here if it can be, lest it run as a stranger's.
	if state == upstream.Connected || (own.IsHosted() && (state == upstream.Missing || call.Body == nil)) {
		return nil
	}
	refusal := g.Upstream.Refusal(own, state)
	if call.Body == nil {
		return refusal
	}
	if err := v.readBody(call, true); err != nil {
		return err
	}
	if i := slices.IndexFunc(v.Messages, func(m inspect.Message) bool { return !m.IsHousekeeping() }); i >= 0 {
		v.Refused = &v.Messages[i]
		return refusal
	}
	if state == upstream.Unreachable && !own.IsHosted() {
		return refusal // Without its header the backend might answer 401, and the client would sign in again for nothing.
	}
	return nil
}
