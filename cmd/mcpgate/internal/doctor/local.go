package doctor

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"mcpgate/auth/server"
	"mcpgate/cmd/mcpgate/internal/certificate"
	"mcpgate/cmd/mcpgate/internal/stack"
	"mcpgate/cmd/mcpgate/internal/standalone"
	"mcpgate/internal/directory"
	"mcpgate/internal/settings"
)

// service is a service to examine. The fields after URL come from Traefik by way of auth, and are unset if auth cannot be asked.
type service struct {
	Name, URL string
	Healthy   *bool
	Hub       bool
	Unguarded []string `json:"unguarded_routers"`
	Bodiless  []string `json:"bodiless_routers"`
}

// survey checks the settings in the working folder, if target belongs to the gateway that they describe, and returns
// the services to examine.
func (e *exam) survey(target string) []service {
	r := e.Settings
	var issuer string
	var check func() error
	var config server.Config
	domain := r.BaseDomain()
	if r.String("BASE_DOMAIN", "") != "" {
		issuer, check = "https://auth."+domain, func() error {
			config = server.DeployedConfig(r)
			return stack.CheckSettings(r)
		}
	} else {
		local := server.Standalone{LocalURL: cmp.Or(e.Standalone.LocalURL, "http://localhost:8080")}
		local.Domain = certificate.ReadConfig(r, "").Domain
		config = server.StandaloneConfig(r, local)
		issuer, check = config.Issuer(), r.Err
	}
	usual := strings.NewReplacer("//127.0.0.1", "//localhost", "//[::1]", "//localhost").Replace
	asked := usual(strings.ToLower(strings.TrimRight(target, "/")))
	whole := target == "" || asked == usual(issuer)
	u, _ := url.Parse(asked)
	if !whole && (u == nil || (origin(u) != usual(issuer) && (domain == "" || !strings.HasSuffix(u.Hostname(), "."+domain)))) {
		return []service{{URL: target}} // Somebody else's gateway.
	}

	source := settings.File
	if _, err := os.Stat(source); err != nil {
		source = "the environment"
	}
	if err := check(); err != nil {
		e.fail("settings", source, err.Error(), "Correct them in "+source+", then restart the gateway.")
		return nil
	}
	e.pass("settings", source)
	e.clientDocuments()
	e.gitHub(issuer)
	e.openID(issuer)
	services := e.standaloneServices(issuer)
	if domain != "" {
		e.https = stack.ReadHTTPS(r)
		e.ownCertificate()
		services, e.Standalone = e.deployedServices(domain), standalone.Status{}
	}
	if whole {
		e.upstreams(config, issuer, services)
		return e.serversFile(services, "")
	}
	for _, s := range services {
		if own := usual(s.URL); own == asked || own == asked+"/mcp" {
			s.URL = target
			e.upstreams(config, issuer, []service{s})
			return e.serversFile([]service{s}, s.Name)
		}
	}
	return []service{{URL: target}}
}

// deployedServices returns the services that Traefik routes, and those that have a folder here.
func (e *exam) deployedServices(domain string) []service {
	var list struct{ Items []service }
	err := e.document(e.Settings.URL("AUTH_INTERNAL_URL", "http://auth:8000")+"/services", &list)
	if err != nil {
		e.note(Skipped, "routes", "Traefik", "auth cannot be asked what Traefik knows: "+err.Error(),
			"With the stack up, just doctor runs on auth's network, where it can.")
	}
	for _, name := range stack.Services() {
		if !slices.ContainsFunc(list.Items, func(s service) bool { return s.Name == name }) {
			s := service{Name: name, URL: "https://" + name + "." + domain + "/mcp"}
			if err == nil {
				s.Healthy = new(false) // Traefik forgets a container that has stopped.
			}
			list.Items = append(list.Items, s)
		}
	}
	isListed := slices.ContainsFunc(list.Items, func(s service) bool { return s.Name == directory.Hub })
	if err == nil && !isListed && e.Settings.Bool("HUB_ENABLED", true) {
		list.Items = append(list.Items, service{Name: directory.Hub, URL: "https://mcp-hub." + domain + "/mcp", Healthy: new(false), Hub: true})
	}
	if len(list.Items) == 0 {
		return []service{{URL: "https://mcp-fetch." + domain + "/mcp"}}
	}
	return list.Items
}

// gitHub checks the OAuth app by redeeming an invalid code. GitHub's error says whether the credentials, the callback
// URL or only the code was wrong.
func (e *exam) gitHub(issuer string) {
	r := e.Settings
	if r.String("GITHUB_CLIENT_ID", "") == "" {
		return
	}
	const check = "github"
	base := r.URL("GITHUB_URL", "https://github.com")
	a, err := e.ask(http.MethodPost, base+"/login/oauth/access_token", url.Values{
		"client_id": {r.String("GITHUB_CLIENT_ID", "")}, "client_secret": {r.String("GITHUB_CLIENT_SECRET", "")},
		"code": {"mcpgate-doctor"}, "redirect_uri": {issuer + "/callback"},
	}.Encode(), "Content-Type", "application/x-www-form-urlencoded", "Accept", "application/json")
	if err != nil {
		e.fail(check, base, "GitHub cannot be reached: "+err.Error(), "Check GITHUB_URL, and that this server may make outgoing connections.")
		return
	}
	var complaint struct{ Error string }
	_ = json.Unmarshal(a.body, &complaint)
	switch {
	case complaint.Error == "bad_verification_code":
		e.pass(check, base)
	case complaint.Error == "incorrect_client_credentials" || a.StatusCode == http.StatusNotFound:
		e.fail(check, base, "GitHub does not accept the app's credentials.",
			"Copy GITHUB_CLIENT_ID and GITHUB_CLIENT_SECRET from the OAuth app's page again.")
	case complaint.Error == "redirect_uri_mismatch":
		e.fail(check, base, "The OAuth app has another callback URL.", "Set its Authorization callback URL to "+issuer+"/callback.")
	default:
		e.note(Warning, check, base, "GitHub answered "+cmp.Or(complaint.Error, a.Status)+".", "Try again in a moment.")
	}
}
