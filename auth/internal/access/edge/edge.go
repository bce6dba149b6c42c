// Package edge carries the gate's verdicts to the two edges: to Traefik over ForwardAuth, and to
// the standalone gateway in process. It decides nothing.
package edge

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"mcpgate/auth/internal/access/verify"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/internal/hosted"
	"mcpgate/internal/wholebody"
)

// Edge turns requests into calls, and verdicts into responses.
type Edge struct {
	Site    site.Site
	Keyring *keyring.Ring
	Gate    *verify.Gate
	Proxies ratelimit.Proxies
	// Decide is the Gate's, with the log line, the audit record and the metrics.
	Decide func(context.Context, *verify.Call) *verify.Verdict
}

// ForwardAuth handles /verify. It believes the X-Forwarded headers, so only Traefik may be able to
// reach it. The query comes from the middleware's address, and says whether the body is sent, and
// whether the route is the hub's.
func (e Edge) ForwardAuth(w http.ResponseWriter, r *http.Request) {
	path, query, _ := strings.Cut(r.Header.Get("X-Forwarded-Uri"), "?")
	call := &verify.Call{
		Method: r.Header.Get("X-Forwarded-Method"), Host: r.Header.Get("X-Forwarded-Host"), Path: path, Query: query, Header: r.Header,
		Address: e.Proxies.Caller(r), AuthenticateOnly: r.URL.RawQuery == "body=later", ForHub: r.URL.RawQuery == "for=hub",
	}
	switch r.URL.RawQuery {
	case "body=forwarded":
		call.Body, call.Length = r.Body, r.ContentLength
		defer drain(r.Body) // Traefik answers 500 if we hang up while it is still sending.
	case "body=shown":
		body, ok := shownBody(r.Header)
		if !ok {
			endpoint.WriteError(w, oautherr.ServerError.Refuse(reason.BodyNotForwarded,
				"Traefik's plugin is older than its middlewares. An admin should run just up."))
			return
		}
		call.Body, call.Length = bytes.NewReader(body), int64(len(body))
	}
	v := e.Decide(r.Context(), call)
	answer := replies(v)
	describeAllowance(w.Header(), v, answer != nil)
	switch {
	case v.Refusal == nil:
		v.SetBackendHeaders(w.Header())
	case answer != nil:
		// Traefik would take a 200 as permission, so the client is sent to fetch its replies.
		redirect(w, http.StatusTemporaryRedirect, e.ticketURL(v.Service, answer))
	default:
		e.refuse(w, call, v)
	}
}

// shownBody returns the body that Traefik's plugin has put in a header.
func shownBody(h http.Header) (body []byte, ok bool) {
	text, hasStart := strings.CutPrefix(h.Get(wholebody.ShowHeader), ":")
	text, hasEnd := strings.CutSuffix(text, ":")
	body, err := base64.StdEncoding.DecodeString(text)
	return body, hasStart && hasEnd && err == nil
}

// Admit reports whether r may pass. If so, it sets the backend's headers in forward, and r's body
// can still be read from its start. If not, it has answered on w.
func (e Edge) Admit(w http.ResponseWriter, r *http.Request, forward http.Header) bool {
	return e.admit(w, r, e.callOf(r), forward).Refusal == nil
}

func (e Edge) callOf(r *http.Request) *verify.Call {
	return &verify.Call{
		Method: r.Method, Host: r.Host, Path: r.URL.Path, Query: r.URL.RawQuery, Header: r.Header, Body: r.Body, Length: r.ContentLength,
		Address: e.Proxies.Caller(r),
	}
}

func (e Edge) admit(w http.ResponseWriter, r *http.Request, call *verify.Call, forward http.Header) *verify.Verdict {
	v := e.Decide(r.Context(), call)
	answer := replies(v)
	describeAllowance(w.Header(), v, answer != nil)
	switch {
	case v.Refusal == nil:
		v.SetBackendHeaders(forward)
		if v.Body != nil {
			r.Body, r.ContentLength = heldBody{bytes.NewBuffer(v.Body)}, int64(len(v.Body))
		}
	case answer != nil:
		_ = endpoint.WriteJSON(w, http.StatusOK, answer)
	default:
		e.refuse(w, call, v)
	}
	return v
}

// heldBody is a request's body in memory. Its method Bytes saves the bridge from copying it.
type heldBody struct{ *bytes.Buffer }

func (heldBody) Close() error { return nil }

// describeAllowance sets the rate limit's headers. Retry-After is left out when JSON-RPC replies say it, since on the
// redirect to those it would ask the client to wait before it fetches them.
func describeAllowance(h http.Header, v *verify.Verdict, inReplies bool) {
	v.Allowance.Describe(h)
	if inReplies {
		h.Del("Retry-After")
	}
}

// refuse answers a request that is refused as a whole.
func (e Edge) refuse(w http.ResponseWriter, call *verify.Call, v *verify.Verdict) {
	if v.Refusal.Reason == reason.BrowserWithoutToken {
		redirect(w, http.StatusFound, e.Site.Issuer()+"/login?return="+url.QueryEscape("/services/"+v.Service))
		return
	}
	if v.Refusal.Code == oautherr.InvalidToken {
		metadata := e.Site.ResourceMetadataURL(v.Service, call.Host, call.Path)
		if call.ForHub {
			metadata = site.WithOptions(metadata, call.Query)
		}
		endpoint.Challenge(w.Header(), v.Refusal, metadata, grants.ServiceScope)
	}
	endpoint.WriteError(w, v.Refusal)
}

// Directory handles GET directory.Path, for the hub.
func (e Edge) Directory(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	found, err := e.Gate.Directory(r.Context(), endpoint.BearerToken(r.Header), r.URL.Query().Get("after"))
	if err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, found)
}

// Report handles POST hosted.ReportPath, for the bridge.
func (e Edge) Report(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	body, err := endpoint.ReadBody(r, "application/json", oautherr.InvalidRequest)
	if err != nil {
		return err
	}
	var report hosted.Report
	if err := json.Unmarshal(body, &report); err != nil {
		return oautherr.InvalidRequest.Refuse(reason.BodyUnreadable, "The body is not a report of a challenge.")
	}
	advice, err := e.Gate.Advise(r.Context(), endpoint.BearerToken(r.Header), report)
	if err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, advice)
}

// TooLarge answers the requests whose Content-Length Traefik finds to be over verify.MaxBody.
func TooLarge(http.ResponseWriter, *http.Request, *audit.Event) error { return verify.ErrTooLarge() }

func redirect(w http.ResponseWriter, status int, location string) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Location", location)
	w.WriteHeader(status)
}

func drain(body io.Reader) { _, _ = io.CopyN(io.Discard, body, verify.MaxBody) }
