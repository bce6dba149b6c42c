package hosted

import (
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"mcpgate/internal/netguard"
)

// AppSettings returns the names of the settings that hold the id and the secret of a service's app at its provider.
func AppSettings(service string) (id, secret string) {
	prefix := strings.ToUpper(strings.ReplaceAll(service, "-", "_"))
	if !strings.HasPrefix(prefix, "MCP_") {
		prefix = "MCP_" + prefix
	}
	return prefix + "_CLIENT_ID", prefix + "_CLIENT_SECRET"
}

// Entry returns the item of the policy's credentials for a hosted server. With an app it refers to the AppSettings, in a
// way that leaves the policy valid while they are not set.
func Entry(service, server string, withApp bool) string {
	app := ""
	if withApp {
		id, secret := AppSettings(service)
		app = fmt.Sprintf(`, client_id: "${%s:-}", client_secret: "${%s:-}"`, id, secret)
	}
	return fmt.Sprintf("{service: %s, oauth: {server: %q%s}}", service, server, app)
}

// AppAdvice tells an admin how to give the gateway an app at a provider that does not register it.
func AppAdvice(issuer, service string, server *url.URL) string {
	id, secret := AppSettings(service)
	return fmt.Sprintf("Create an app there with the callback URL %s/callback/%s, set %s and %s, have this among the "+
		"credentials in POLICY_FILE, and restart the gateway: %s", issuer, service, id, secret, Entry(service, Endpoint(server), true))
}

// NeedsApp reports whether a gateway with this issuer can be a client only through an app that an admin creates.
func (s *SignIn) NeedsApp(issuer string) bool {
	return s.RegistrationEndpoint == "" && (!s.ClientIDMetadataDocumentSupported || !MayBePublic(issuer))
}

// MayBePublic reports whether, going by its spelling, a provider could fetch a client ID metadata document from issuer.
func MayBePublic(issuer string) bool {
	u, err := url.Parse(issuer)
	if err != nil || u.Scheme != "https" {
		return false
	}
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil {
		return netguard.Guard{}.Check(addr) == nil
	}
	labels := strings.Split(strings.ToLower(u.Hostname()), ".")
	return len(labels) > 1 && !slices.Contains([]string{"localhost", "local", "internal", "lan", "home", "arpa"}, labels[len(labels)-1])
}
