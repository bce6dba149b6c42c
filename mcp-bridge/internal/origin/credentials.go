package origin

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"mcpgate/internal/hosted"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/service"
)

// operatorsHeaders returns the headers in a server's entry, and Authorization if its URL has a user.
func operatorsHeaders(server serversfile.Server) http.Header {
	r := http.Request{Header: http.Header{}}
	if password, _ := server.URL.User.Password(); server.URL.User != nil {
		r.SetBasicAuth(server.URL.User.Username(), password)
	}
	for name, value := range server.Headers {
		r.Header.Set(name, value)
	}
	return r.Header
}

// withCredentials lays the operator's headers over a request's. It spares the header that is kept for each user's own
// credential, even when that is missing: a user who has connected nothing must not act as the operator.
// A hosted server knows the user by their own token, and is told nothing of who they are at the gateway.
func (c *Client) withCredentials(admitted http.Header) http.Header {
	header := make(http.Header, len(admitted)+len(c.header))
	maps.Copy(header, admitted)
	delete(header, hosted.ReportHeader)
	if IsHosted(admitted) {
		maps.DeleteFunc(header, func(name string, _ []string) bool { return isIdentity(name) || isForwarding(name) })
	}
	for name, values := range c.header {
		if name != admitted.Get(service.CredentialHeader) {
			header[name] = values
		}
	}
	return header
}

// Identity returns the headers of an admitted request that say who its user is, and those with credentials.
func Identity(admitted http.Header) http.Header {
	header := http.Header{}
	for name, values := range admitted {
		if isCredential(name) || isIdentity(name) {
			header[name] = values
		}
	}
	return header
}

// isCredential reports whether a header is one in which auth can put a credential from the policy.
func isCredential(name string) bool {
	return name == "Authorization" || name == "X-Api-Key" || strings.HasPrefix(name, "X-Upstream-")
}

func isIdentity(name string) bool {
	return name == "X-Auth-Token" || strings.HasPrefix(name, "X-User-")
}

func isForwarding(name string) bool {
	return name == "X-Real-Ip" || strings.HasPrefix(name, "X-Forwarded-")
}

// errCredential says whose credential the server refused in an admitted request, and who can mend it.
func (c *Client) errCredential(admitted http.Header) *Failure {
	const where = "the server's headers (BRIDGE_HEADERS) or url, or in the policy's credentials"
	sent, own, page := c.withCredentials(admitted), admitted.Get(service.CredentialHeader), admitted.Get(service.ConnectHeader)
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(sent)), func(name string) bool {
		return name == "Host" || (c.header[name] == nil && !isCredential(name))
	})
	var text string
	switch {
	case own != "" && sent.Get(own) == "":
		text = fmt.Sprintf("needs a credential of the user's. Ask them to connect it at %s and then try again", page)
	case own != "":
		text = fmt.Sprintf("refused the user's credential. Ask them to connect it again at %s and then try again", page)
	case len(names) > 0:
		text = fmt.Sprintf("refused the credential that the gateway has for it (%s). Signing in again will not help: "+
			"an admin must correct it in %s", strings.Join(names, ", "), where)
	default:
		text = "wants a credential from the gateway. Signing in again will not help: an admin must put a valid one in " + where
	}
	return c.Fail(ReasonCredential, text)
}
