package hosted

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/oauthex"

	"mcpgate/internal/jsonrpc"
)

// maxScopes bounds what a server can have the gateway ask for.
const maxScopes = 100

// scopeToken is the grammar of RFC 6749, section 3.3.
var scopeToken = regexp.MustCompile(`^[!#-\[\]-~]{1,200}$`)

// Challenge is what a server's refusal says about signing in (RFC 6750, section 3).
type Challenge struct {
	// Metadata is the address of the resource metadata. It may be empty.
	Metadata string   `json:"metadata,omitempty"`
	Scopes   []string `json:"scopes,omitempty"`
	// InsufficientScope means that the token is good, but lacks Scopes.
	InsufficientScope bool `json:"insufficient_scope,omitempty"`
}

// ParseChallenge reads the WWW-Authenticate headers of a response. What it cannot read is left empty.
func ParseChallenge(h http.Header) (c Challenge) {
	for _, line := range h.Values("WWW-Authenticate") {
		// oauthex refuses a whole header for one empty parameter, such as scope="".
		line = emptyParameter.ReplaceAllString(line, "$1")
		challenges, _ := oauthex.ParseWWWAuthenticate([]string{line})
		for _, found := range challenges {
			if found.Scheme != "bearer" {
				continue
			}
			if address := found.Params["resource_metadata"]; len(address) <= maxURL {
				c.Metadata = address
			}
			c.Scopes = Scopes(strings.Fields(found.Params["scope"]))
			c.InsufficientScope = found.Params["error"] == "insufficient_scope"
			return c
		}
	}
	return c
}

var emptyParameter = regexp.MustCompile(`([ ,])\w+=""(?:,|$)`)

// Scopes returns the valid scopes in the lists, in order and each once.
func Scopes(lists ...[]string) (union []string) {
	for _, scope := range slices.Concat(lists...) {
		if len(union) < maxScopes && scopeToken.MatchString(scope) && !slices.Contains(union, scope) {
			union = append(union, scope)
		}
	}
	return union
}

// Probe asks the server for its tools, with no token and no session, which starts nothing there. The challenge is nil
// if the server does not ask for a token. The error is a *Problem.
func Probe(ctx context.Context, client *http.Client, server *url.URL) (*Challenge, error) {
	challenge, status, err := probe(ctx, client, server, "", nil)
	if status == http.StatusBadRequest { // A server of only 2026-07-28 may check the revision first.
		meta := map[string]any{jsonrpc.MetaVersion: jsonrpc.StatelessRevision, jsonrpc.MetaCapabilities: struct{}{}}
		challenge, _, err = probe(ctx, client, server, jsonrpc.StatelessRevision, jsonrpc.Value(map[string]any{"_meta": meta}))
	}
	return challenge, err
}

func probe(ctx context.Context, client *http.Client, server *url.URL, revision string, params json.RawMessage) (*Challenge, int, error) {
	address, call := server, jsonrpc.Request(jsonrpc.Value(1), "tools/list", params)
	for range maxRedirects + 1 {
		req, err := http.NewRequestWithContext(ctx, http.MethodPost, address.String(), bytes.NewReader(call.Raw))
		if err != nil {
			return nil, 0, Unanswered(server.String(), err)
		}
		req.Header = call.Header(revision)
		resp, err := client.Do(req)
		if err != nil {
			return nil, 0, Unanswered(server.String(), err)
		}
		_ = resp.Body.Close()
		next, _ := resp.Location()
		switch status := resp.StatusCode; {
		case IsChallenge(resp):
			return new(ParseChallenge(resp.Header)), status, nil
		case IsOutage(status) && status != http.StatusInternalServerError && status != http.StatusNotImplemented:
			return nil, 0, Unanswered(server.String(), errStatus(status)) // Some servers answer those two to a call outside a session.
		case status/100 != 3 || next == nil:
			return nil, status, nil
		case originOf(next) != originOf(server):
			return nil, 0, &Problem{Text: "The server redirects to " + show(next.String()) + ".", Fix: "Give the MCP endpoint's final address."}
		}
		address = next
	}
	return nil, 0, refuse("The server redirects more than %d times in a row.", maxRedirects)
}

// IsChallenge reports whether a response asks for a credential, or for one with more scopes (RFC 6750, section 3.1).
func IsChallenge(resp *http.Response) bool {
	return resp.StatusCode == http.StatusUnauthorized || (resp.StatusCode == http.StatusForbidden && resp.Header["Www-Authenticate"] != nil)
}
