package rest

import (
	"cmp"
	"encoding/base64"
	"html"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/serversfile"
	"mcpgate/mcp-bridge/internal/openapi"
)

const (
	redacted = "[redacted]"
	// minSecret is the length below which a value would match ordinary words and numbers.
	minSecret = 4
	// minKeyAsUser is the length from which Basic's user is taken for a key, as Stripe's is.
	minKeyAsUser = 16
)

// secrets are the texts that must not come back from the API, longest first. APIs repeat credentials in error messages
// and in links to a next page.
type secrets []string

func secretsOf(api *openapi.API, fixed http.Header, offered offer, placed []placement) (s secrets) {
	for _, c := range offered.credentials {
		s.add(c.value)
	}
	for _, p := range placed {
		s.add(p.value)
	}
	for _, named := range []map[string][]string{fixed, api.Base.Query()} {
		for name, values := range named {
			isSchemes := func(scheme openapi.Scheme) bool { return strings.EqualFold(scheme.Name, name) }
			if serversfile.IsCredentialName(name) || slices.ContainsFunc(api.Schemes, isSchemes) {
				s.add(values[0])
			}
		}
	}
	for _, p := range append(slices.Clone(placed), placement{name: "Cookie", value: fixed.Get("Cookie")}) {
		if cookies, err := http.ParseCookie(p.value); err == nil && p.name == "Cookie" {
			for _, cookie := range cookies {
				s.addSpellings(cookie.Value)
			}
		}
	}
	slices.SortFunc(s, func(a, b string) int { return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b)) })
	return slices.Compact(s)
}

// add adds a credential, and the parts of it that are secret by themselves.
func (s *secrets) add(value string) {
	s.addSpellings(value)
	scheme, token, _ := strings.Cut(value, " ")
	s.addSpellings(token)
	if pair, err := base64.StdEncoding.DecodeString(token); err == nil && strings.EqualFold(scheme, "Basic") {
		user, password, _ := strings.Cut(string(pair), ":")
		s.addSpellings(password)
		if len(user) >= minKeyAsUser && !strings.Contains(user, "@") {
			s.addSpellings(user)
		}
	}
}

// addSpellings adds a secret as it would stand in text, a URL, HTML and JSON.
func (s *secrets) addSpellings(secret string) {
	if len(secret) < minSecret {
		return
	}
	quoted, _ := jsontext.AppendQuote(nil, secret)
	inJSON, inSafeJSON := string(quoted[1:len(quoted)-1]), string(jsonrpc.Value(secret))
	*s = append(*s, secret, escape(secret), url.QueryEscape(secret), url.PathEscape(secret), strings.ReplaceAll(escape(secret), "%2F", "/"),
		percentEscape.ReplaceAllStringFunc(escape(secret), strings.ToLower), html.EscapeString(secret),
		inJSON, strings.ReplaceAll(inJSON, "/", `\/`), inSafeJSON[1:len(inSafeJSON)-1])
}

func (s secrets) remove(text string) string {
	for _, secret := range s {
		text = strings.ReplaceAll(text, secret, redacted)
	}
	return text
}
