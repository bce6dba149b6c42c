package hosted

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/oauthex"
)

// maxScopes bounds what a server can have the gateway ask for.
const maxScopes = 100

// scopeToken is the grammar of RFC 6749, section 3.3.
var scopeToken = regexp.MustCompile(`^[!#-\[\]-~]+$`)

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
		if len(union) < maxScopes && len(scope) <= 200 && scopeToken.MatchString(scope) && !slices.Contains(union, scope) {
			union = append(union, scope)
		}
	}
	return union
}

// IsChallenge reports whether a response asks for a credential, or for one with more scopes (RFC 6750, section 3.1).
func IsChallenge(resp *http.Response) bool {
	return resp.StatusCode == http.StatusUnauthorized || (resp.StatusCode == http.StatusForbidden && resp.Header["Www-Authenticate"] != nil)
}
