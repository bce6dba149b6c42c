package hosted

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/oauthex"

	"mcpgate/internal/netguard"
)

// discoveryTimeout bounds the whole chain.
const discoveryTimeout = 15 * time.Second

// Server is a remote MCP server, and what is known of it beforehand.
type Server struct {
	URL *url.URL
	// Issuer is the admin's word on who its authorization server is. If it is empty, the server says.
	Issuer string
	// Challenge is one that the server has answered a call with. Some servers challenge nothing else.
	Challenge *Challenge
	Guard     netguard.Guard
	// Sparing is for a server that probably has no sign-in. If it takes a call with no token it is asked nothing more, and
	// it is asked for a stream only if it publishes metadata, since some servers can keep only one.
	Sparing bool
}

// SignIn says how to get a token for a server.
type SignIn struct {
	oauthex.AuthServerMeta
	// Resource is what the server calls itself, to be sent as the resource parameter (RFC 8707).
	Resource string
	// Scopes are those that the server asks for.
	Scopes []string
	// Challenged means that the server has asked for a token. Otherwise it only publishes metadata.
	Challenged bool
	// Guessed means that the server publishes no metadata, and the endpoints are the defaults of MCP 2025-03-26.
	Guessed bool
}

// walk is one run of Discover.
type walk struct {
	Server
	ctx    context.Context
	client *http.Client
}

// Discover walks the chain, as "Authorization" in the MCP specification describes. It returns nil if the server neither
// asks for a token nor publishes resource metadata. The error is a *Problem.
func Discover(ctx context.Context, server Server) (*SignIn, error) {
	ctx, cancel := context.WithTimeout(ctx, discoveryTimeout)
	defer cancel()
	w := &walk{server, ctx, Client(server.URL, server.Guard)}
	found, err := w.signIn()
	if problem, ok := errors.AsType[*Problem](err); ok {
		problem.Challenged = w.Challenge != nil
	}
	return found, err
}

func (w *walk) signIn() (*SignIn, error) {
	status, err := w.probeCall()
	if err != nil || (w.Sparing && w.Challenge == nil && !takesNoCalls(status)) {
		return nil, err
	}
	resource, err := w.resourceMetadata()
	if err != nil {
		return nil, err
	}
	if takesNoCalls(status) && w.Challenge == nil && (resource != nil || !w.Sparing) {
		if stream, _ := w.probeStream(); stream == http.StatusNotFound && status == http.StatusNotFound {
			return nil, &Problem{Text: show(w.URL.String()) + " answers 404.", Fix: "Check its path, which is usually /mcp or /sse."}
		}
	}
	if resource == nil && w.Challenge == nil && w.Issuer == "" {
		return nil, nil
	}
	found := &SignIn{Resource: Endpoint(w.URL), Challenged: w.Challenge != nil}
	issuer := originOf(w.URL) // In MCP 2025-03-26 a server has no resource metadata, and is its own authorization server.
	if resource != nil {
		found.Resource, found.Scopes, issuer = resource.Resource, Scopes(resource.ScopesSupported), resource.AuthorizationServers[0]
	}
	if w.Challenge != nil && len(w.Challenge.Scopes) > 0 {
		found.Scopes = w.Challenge.Scopes
	}
	issuer = cmp.Or(w.Issuer, issuer)
	metadata, err := w.serverMetadata(issuer)
	switch {
	case err != nil:
		return nil, err
	case metadata != nil:
		found.AuthServerMeta = *metadata
	case resource != nil || w.Issuer != "":
		return nil, refuse("The authorization server %s publishes no metadata.", show(issuer))
	default:
		found.Guessed = true
		found.Issuer, found.AuthorizationEndpoint = issuer, issuer+"/authorize"
		found.TokenEndpoint, found.RegistrationEndpoint = issuer+"/token", issuer+"/register"
	}
	return found, nil
}

// resourceMetadata returns nil if the server has none. oauthex's own function wants resource to be spelt exactly as the
// URL is, and real servers differ in a final slash or name only their origin.
func (w *walk) resourceMetadata() (*oauthex.ProtectedResourceMetadata, error) {
	base := originOf(w.URL) + "/.well-known/oauth-protected-resource"
	addresses := []string{base + w.URL.EscapedPath(), base + strings.TrimRight(w.URL.EscapedPath(), "/"), base}
	if w.Challenge != nil && w.Challenge.Metadata != "" {
		named, err := w.URL.Parse(w.Challenge.Metadata)
		if err != nil {
			return nil, refuse("The server's challenge names %s as its metadata, which is no URL.", show(w.Challenge.Metadata))
		}
		addresses = slices.Insert(addresses, 0, named.String())
	}
	document, err := first(w, addresses, func(d *oauthex.ProtectedResourceMetadata) bool { return d.Resource != "" })
	switch {
	case document == nil:
		return nil, err
	case !covers(document.Resource, w.URL):
		return nil, &Problem{
			Text: fmt.Sprintf("The server's metadata is for %s, not for %s.", show(document.Resource), show(w.URL.String())),
			Fix:  "If that is the same server, give that as its URL.",
		}
	case len(document.AuthorizationServers) == 0 && w.Issuer == "":
		return nil, refuse("The server's metadata names no authorization server.")
	}
	document.AuthorizationServers = append(document.AuthorizationServers, w.Issuer)
	return document, nil
}

// covers reports whether a token for resource is one for the server. Otherwise a server could ask for another's tokens.
func covers(resource string, server *url.URL) bool {
	u, err := ParseURL(resource)
	return err == nil && strings.HasPrefix(Endpoint(server)+"/", Endpoint(u)+"/")
}

// serverMetadata returns nil if the issuer has none. oauthex's own function refuses a private address even if it is allowed.
func (w *walk) serverMetadata(issuer string) (*oauthex.AuthServerMeta, error) {
	u, err := ParseURL(issuer)
	if err != nil || u.RawQuery != "" {
		return nil, refuse("The server names %s as its authorization server, which is no issuer's URL.", show(issuer))
	}
	origin, path := originOf(u), strings.TrimRight(u.EscapedPath(), "/")
	document, err := first(w, []string{
		origin + "/.well-known/oauth-authorization-server" + path,
		origin + "/.well-known/openid-configuration" + path,
		origin + path + "/.well-known/openid-configuration",
	}, func(d *oauthex.AuthServerMeta) bool { return d.Issuer != "" })
	switch {
	case document == nil:
		return nil, err
	case !SameIssuer(document.Issuer, issuer):
		return nil, &Problem{
			Text: fmt.Sprintf("The authorization server %s calls itself %s (RFC 8414, section 3.3).", show(issuer), show(document.Issuer)),
			Fix:  "If that is the provider's own, an admin can name it as issuer, beside server, in the policy's credentials.",
		}
	case !slices.Contains(document.CodeChallengeMethodsSupported, "S256"):
		return nil, refuse("The authorization server %s does not offer PKCE with S256, which MCP requires.", show(issuer))
	case document.AuthorizationEndpoint == "" || document.TokenEndpoint == "":
		return nil, refuse("The metadata of %s lacks an authorization or a token endpoint.", show(issuer))
	}
	for _, address := range []string{
		document.AuthorizationEndpoint, document.TokenEndpoint, document.RegistrationEndpoint, document.RevocationEndpoint,
	} {
		if address != "" && !w.isSecure(address) {
			return nil, refuse("The metadata of %s names %s, which is not https.", show(issuer), show(address))
		}
	}
	return document, nil
}

// SameIssuer compares two issuers, but for a final slash, which Python's libraries add to one of them.
func SameIssuer(a, b string) bool { return strings.TrimSuffix(a, "/") == strings.TrimSuffix(b, "/") }

// isSecure reports whether a user or a secret may be sent to address. Only a server on this machine may name http://localhost.
func (w *walk) isSecure(address string) bool {
	u, err := ParseURL(address)
	return err == nil && (u.Scheme == "https" || originOf(u) == originOf(w.URL) ||
		(netguard.IsLoopbackHost(u.Hostname()) && netguard.IsLoopbackHost(w.URL.Hostname())))
}

// first returns the first of the addresses' documents that is of the kind wanted, or nil. Many sites answer any path
// with a page. An outage is an error, since the next address could describe something else.
func first[T any](w *walk, addresses []string, isWanted func(*T) bool) (*T, error) {
	for _, address := range slices.Compact(addresses) {
		body, err := w.get(address)
		if err != nil {
			return nil, Unanswered(address, err)
		}
		if document := new(T); json.Unmarshal(body, document) == nil && isWanted(document) {
			return document, nil
		}
	}
	return nil, nil
}

// get returns nil if there is no JSON at the address.
func (w *walk) get(address string) ([]byte, error) {
	req, err := http.NewRequestWithContext(w.ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	resp, err := w.client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	switch kind := resp.Header.Get("Content-Type"); {
	case IsOutage(resp.StatusCode):
		return nil, errStatus(resp.StatusCode)
	case resp.StatusCode != http.StatusOK || strings.HasPrefix(kind, "text/html") || strings.HasPrefix(kind, "text/event-stream"):
		return nil, nil
	}
	return io.ReadAll(resp.Body)
}
