//go:build compose

package harness

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// scripts/test-compose runs the tests in the engine's network namespace, where this is the bridge.
func init() {
	HostIP = "172.17.0.1"
	Arrangements = []Arrangement{{Name: "compose", Start: startCompose, Shared: true}}
}

// Deployment is a copy of the project, in which an admin who has no Go runs things.
type Deployment struct{ Dir string }

// Deployed is the folder of the shared gateway, once that has started.
var Deployed Deployment

// Command returns a command to run in the folder.
func (d Deployment) Command(args ...string) Command {
	settings := Settings{"GO_IMAGE": "test/go"}
	for _, name := range []string{"DOCKER_HOST", "DOCKER_CONFIG", "DOCKER_BUILDKIT", "COVERAGE_DIR"} {
		settings[name] = os.Getenv(name)
	}
	return Command{Args: args, Dir: d.Dir, Settings: settings}
}

// Run runs a command in the folder.
func (d Deployment) Run(t Scope, args ...string) *Process {
	t.Helper()
	return d.Command(args...).Run(t)
}

// Do runs a command that must succeed, and returns its standard output.
func (d Deployment) Do(t Scope, args ...string) string {
	t.Helper()
	return strings.TrimSpace(d.Run(t, args...).Expect(t, 0).Stdout())
}

// Inspect returns a template of docker inspect, filled in for a service's container.
func (d Deployment) Inspect(t Scope, service, format string) string {
	t.Helper()
	return d.Do(t, "docker", "inspect", "--format", format, "mcpgate-"+service+"-1")
}

func copyProject(t Scope) string {
	dir := t.TempDir()
	Must(t, os.Chmod(dir, 0o755))
	list := exec.Command("sh", "-c", `git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -x -C "$0"`, dir)
	list.Dir = Root()
	Must(t, list.Run())
	return dir
}

func startCompose(t Scope, _ Settings) *Gateway {
	engine, d := os.Getenv("TEST_ENGINE"), Deployment{copyProject(t)}
	g := newGateway(t, "https://auth."+Domain)
	g.Deployed, Deployed = true, d
	g.Network = NewNetwork(t, filepath.Join(engine, "root.pem"), map[string]string{"80": "127.0.0.1:80", "443": "127.0.0.1:443"})
	g.logs = func() string { return ReadFile(t, d.Dir, "logs/auth/auth.log") }

	// Traefik's files are as in another user's checkout, made under umask 027.
	d.Do(t, "chown", "-R", "1000:1000", "traefik/dynamic", "internal/wholebody", "internal/turnstile")
	d.Do(t, "chmod", "-R", "o=", "traefik/dynamic", "internal/wholebody", "internal/turnstile")

	d.Do(t, "just", "init", "--domain", Domain, "--email", "admin@"+Domain, "--admins", "alice", "--users", "bob",
		"--github-client-id", g.Settings["GITHUB_CLIENT_ID"], "--github-client-secret", g.Settings["GITHUB_CLIENT_SECRET"])
	more := Settings{
		"GO_IMAGE": "test/go", "TRAEFIK_IMAGE": "test/traefik", "REDIS_IMAGE": "test/redis", "NODE_IMAGE": "test/node",
		"DOCKER_SOCKET": filepath.Join(engine, "docker.sock"), "ACME_CA_SERVER": "https://" + HostIP + ":14000/dir",
		"GITHUB_URL": g.Settings["GITHUB_URL"], "GITHUB_API_URL": g.Settings["GITHUB_API_URL"], "FETCH_ALLOW_CIDRS": HostIP,
		"POLICY_FILE": "config/policy.yml", "CLIENT_DOCUMENT_PROXY": g.Proxy,
	}
	WriteFile(t, filepath.Join(d.Dir, "config/policy.yml"), "{}")
	env := ReadFile(t, d.Dir, ".env")
	for _, name := range slices.Sorted(maps.Keys(more)) {
		env += name + "=" + more[name] + "\n"
	}
	WriteFile(t, filepath.Join(d.Dir, ".env"), env)
	if os.Getenv("COVERAGE_DIR") != "" {
		WriteFile(t, filepath.Join(d.Dir, "docker-compose.override.yml"), ReadFile(t, d.Dir, "docker-compose.coverage.yml"))
	}

	// Plain Compose starts the bundled services, and just up adds the rest.
	t.Cleanup(func() { d.Do(t, "just", "down") })
	d.Do(t, "docker", "compose", "up", "-d", "--build")
	// Echo is routed directly, so that tests see what Traefik alone does, but auth is shown its calls.
	d.Do(t, "just", "add", "echo", "--image", "test/echo", "--port", "9000")
	WriteFile(t, filepath.Join(d.Dir, Echo, "docker-compose.yml"), strings.Replace(ReadFile(t, d.Dir, Echo, "docker-compose.yml"),
		"mcp-auth@docker\n", "mcp-auth-body@docker\n"+smallRouter, 1))
	WriteFile(t, filepath.Join(d.Dir, Other, "docker-compose.yml"), handWritten)
	if up := d.Run(t, "just", "up"); strings.Contains(up.Stderr(), "error: ") {
		t.Fatalf("just up failed:\n%s\n%s\n%s", up.Output(), d.Run(t, "scripts/compose", "logs", "--tail", "20").Output(),
			d.Run(t, "tail", "-n", "20", "logs/traefik/traefik.log").Output())
	} else {
		up.Expect(t, 0)
	}
	return g
}

const smallRouter = "      traefik.http.routers.mcp-echo-small.middlewares: mcp-auth-body-small@docker\n" +
	"      traefik.http.routers.mcp-echo-small.rule: Host(`mcp-echo.${BASE_DOMAIN}`) && (HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$$`) || !Method(`POST`))\n"

const handWritten = `services:
  mcp-other:
    image: test/echo
    networks: [public]
    labels:
      - traefik.enable=true
      - traefik.http.routers.other.rule=Host(` + "`mcp-other.${BASE_DOMAIN}`" + `)
      - traefik.http.routers.other.priority=2
      - traefik.http.routers.other.entrypoints=websecure
      - traefik.http.routers.other.tls.certresolver=letsencrypt
      - traefik.http.routers.other.middlewares=mcp-auth@docker
      - traefik.http.services.other.loadbalancer.server.port=9000
networks:
  public:
    external: true
`
