package harness

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/joho/godotenv"
)

// DeployedSettings are the required settings that a standalone gateway does without.
var DeployedSettings = Settings{
	"BASE_DOMAIN": Domain, "JWT_SECRET": JWTSecret, "REDIS_PASSWORD": RedisPassword,
	"ACCESS_TOKEN_LIFETIME": "86400", "REFRESH_TOKEN_LIFETIME": "2592000", "SESSION_TIMEOUT": "3600",
}

// ExtraRoutes is a setting that gives Traefik a further file of dynamic
// configuration. In it, the service mcp-echo leads to the echo backend.
const ExtraRoutes = "extra routes"

// WithoutPlugin is a setting that starts Traefik without the plugin that traefik/docker-compose.yml gives it.
const WithoutPlugin = "without the plugin"

// WatchRoutes is a setting that, if "true", has Traefik follow the files in the gateway's Routes.
const WatchRoutes = "watch the routes"

// WithoutHub is a setting that leaves out the hub and its route.
const WithoutHub = "without the hub"

// HubCopies is a setting that starts a second copy of the hub, which Traefik takes in turn with the first.
const HubCopies = "two copies of the hub"

// SecondHub is its name among the Backends.
const SecondHub = "the second hub"

// StartTraefik runs Traefik with the files in traefik/, in front of auth, Redis and the backends.
func StartTraefik(t Scope, settings Settings) *Gateway {
	t.Helper()
	return startTraefik(t, settings, nil)
}

func startTraefik(t Scope, settings Settings, release *Release) *Gateway {
	t.Helper()
	g := newGateway(t, "https://auth."+Domain)
	g.release = release
	web, secure, api := FreeAddress(t), FreeAddress(t), FreeAddress(t)
	public, internal, link := FreeAddress(t), FreeAddress(t), FreeAddress(t)
	g.Deployed, g.Public, g.Internal = true, "http://"+public, "http://"+internal
	g.Network = NewNetwork(t, Certificates().CAFile, map[string]string{"80": web, "443": secure})
	g.Settings = g.Settings.With(DeployedSettings).With(Settings{
		"REDIS_URL": g.startRedis(), "TRAEFIK_API_URL": "http://" + api, "EDGE_ADDR": secure,
	}).With(settings).With(Settings{ExtraRoutes: "", WithoutPlugin: "", HubCopies: "", WatchRoutes: "", WithoutHub: ""})

	echo := g.startBackend(Echo, "echo")
	backends := map[string]string{Fetch: g.startBackend(Fetch, Fetch), Notes: g.startBackend(Notes, Notes), Echo: echo, Other: echo}
	if release == nil && settings[WithoutHub] == "" {
		backends[Hub] = g.startBackend(Hub, Hub)
	}
	if settings[HubCopies] != "" {
		backends[Hub] += "'}, {url: 'http://" + g.startBackend(SecondHub, Hub)
	}
	dynamic := dynamicConfig(t, backends)
	g.Routes = dynamic
	if extra := settings[ExtraRoutes]; extra != "" {
		WriteFile(t, filepath.Join(dynamic, "extra.yml"), extra)
	}
	static, err := godotenv.Read(filepath.Join(Root(), "traefik", "traefik.env"))
	Must(t, err)
	maps.Copy(static, Settings{
		"TRAEFIK_ENTRYPOINTS_WEB_ADDRESS": web, "TRAEFIK_ENTRYPOINTS_WEBSECURE_ADDRESS": secure, "TRAEFIK_ENTRYPOINTS_API_ADDRESS": api,
		"TRAEFIK_PROVIDERS_FILE_DIRECTORY": dynamic, "TRAEFIK_PROVIDERS_FILE_WATCH": cmp.Or(settings[WatchRoutes], "false"),
		"BASE_DOMAIN": Domain, "AUTH_URL": g.Public, "AUTH_INTERNAL_URL": g.Internal, "AUTH_INTERNAL_H2_URL": "https://" + link,
	})
	dir := t.TempDir()
	if settings[WithoutPlugin] == "" {
		maps.Copy(static, installPlugin(t, dir))
	}
	if release != nil { // Its compose file does not set this, and its auth would not look for a body in a header.
		delete(static, "MCPGATE_PLUGIN_SHOWS_BODY")
	}
	if proxies := settings["TRUSTED_PROXIES"]; proxies != "" {
		maps.Copy(static, trustProxies(t, proxies))
	}
	traefik := Command{Args: []string{"traefik"}, Settings: static, Dir: dir}.Start(t)
	g.Backends["traefik"] = traefik
	t.Cleanup(func() {
		traefik.Kill() // A graceful stop would wait for the tests' idle connections.
		if line := credential.FindString(traefik.Output()); line != "" {
			t.Errorf("Traefik logged a secret: %s", line)
		}
	})

	g.start = func(settings Settings) *Process {
		listeners := Settings{"LISTEN_ADDR": public, "INTERNAL_ADDR": internal, "INTERNAL_H2_ADDR": link}
		return Command{Args: []string{g.binary("auth")}, Settings: settings.With(listeners)}.Start(t)
	}
	g.Restart(nil)
	Eventually(t, func() error {
		if resp, err := g.Try(Request{URL: g.URL(Fetch)}); err != nil || resp.Status != http.StatusUnauthorized {
			return fmt.Errorf("%s is not guarded yet:\n%s", Fetch, traefik.Output())
		}
		return nil
	})
	return g
}

// installPlugin does in dir what traefik/docker-compose.yml does in the container, and returns the settings that load the plugin.
func installPlugin(t Scope, dir string) Settings {
	compose := ReadFile(t, Root(), "traefik", "docker-compose.yml")
	for _, volume := range regexp.MustCompile(`- (\S+):(/plugins-local/\S+):ro`).FindAllStringSubmatch(compose, -1) {
		Must(t, os.CopyFS(filepath.Join(dir, volume[2]), os.DirFS(filepath.Join(Root(), "traefik", volume[1]))))
	}
	settings := Settings{}
	for _, variable := range regexp.MustCompile(`(TRAEFIK_EXPERIMENTAL_\w+|MCPGATE_PLUGIN_SHOWS_BODY): "?([^"\s]+)`).FindAllStringSubmatch(compose, -1) {
		settings[variable[1]] = variable[2]
	}
	return settings
}

// trustProxies returns the settings that traefik/trusted-proxies.yml gives Traefik.
func trustProxies(t Scope, proxies string) Settings {
	file := strings.ReplaceAll(ReadFile(t, Root(), "traefik", "trusted-proxies.yml"), "${MCPGATE_PROXIES}", proxies)
	settings := Settings{}
	for _, variable := range regexp.MustCompile(`(TRAEFIK_\w+): (\S+)`).FindAllStringSubmatch(file, -1) {
		settings[variable[1]] = variable[2]
	}
	return settings
}

// dynamicConfig copies traefik/dynamic, and adds what Docker labels and ACME supply in a deployment.
func dynamicConfig(t Scope, backends map[string]string) string {
	dir := t.TempDir()
	Must(t, os.CopyFS(dir, os.DirFS(filepath.Join(Root(), "traefik", "dynamic"))))
	var routers, services strings.Builder
	for name, address := range backends {
		middleware := "mcp-auth"
		if name == Hub {
			middleware = "mcp-auth-hub"
			fmt.Fprintf(&routers, "    %s-small: {rule: 'Host(`%[1]s.%s`) && HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$`)', "+
				"middlewares: [mcp-auth-hub-small], service: %[1]s}\n", name, Domain)
		} else if name != Other { // The others are routed as mcpgate add --inspect would.
			middleware = "mcp-auth-body"
			fmt.Fprintf(&routers, "    %s-small: {rule: 'Host(`%[1]s.%s`) && (HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$`) || !Method(`POST`))', "+
				"middlewares: [mcp-auth-body-small], service: %[1]s}\n", name, Domain)
		}
		fmt.Fprintf(&routers, "    %s: {rule: 'Host(`%[1]s.%s`)', middlewares: [%s], service: %[1]s}\n", name, Domain, middleware)
		fmt.Fprintf(&services, "    %s: {loadBalancer: {servers: [{url: 'http://%s'}]}}\n", name, address)
	}
	WriteFile(t, filepath.Join(dir, "backends.yml"), fmt.Sprintf(
		"http:\n  routers:\n%s  services:\n%stls:\n  stores:\n    default:\n      defaultCertificate: {certFile: %q, keyFile: %q}\n",
		&routers, &services, Certificates().CertFile, Certificates().KeyFile))
	return dir
}
