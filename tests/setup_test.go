package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/joho/godotenv"

	. "mcpgate/tests/internal/harness"
)

func mcpgate(t *testing.T, dir string, args ...string) Command {
	return Command{Args: append([]string{Binary(t, "mcpgate")}, args...), Dir: dir}
}

func expectPrivate(t *testing.T, path ...string) {
	t.Helper()
	info, err := os.Stat(filepath.Join(path...))
	Must(t, err)
	Equal(t, info.Name()+"'s mode", info.Mode().Perm(), 0o600)
}

func TestInit(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	Contains(t, mcpgate(t, dir, "init").Run(t).Expect(t, 1).Stderr(), "--domain")
	asked := mcpgate(t, dir, "init")
	asked.Stdin = strings.NewReader("HTTPS://Example.com/\r\nid\r\n$ecret #1\r\n@Octocat\r\nnot an address\r\n")
	Contains(t, asked.Run(t).Expect(t, 1).Stderr(), "ACME_EMAIL")

	asked.Stdin = strings.NewReader("HTTPS://Example.com/\r\nid\r\n$ecret #1\r\n@Octocat\r\nme@example.com\r\n")
	said := asked.Run(t).Expect(t, 0).Output()
	Contains(t, said, "https://auth.example.com/callback", "A  auth.example.com", "A  *.example.com")
	expectPrivate(t, dir, ".env")
	written := ReadFile(t, dir, ".env")
	values, err := godotenv.Unmarshal(written)
	Must(t, err)
	Equal(t, "the settings", values["BASE_DOMAIN"]+" "+values["GITHUB_CLIENT_SECRET"], "example.com $ecret #1")
	Equal(t, "the secrets are long and distinct", len(values["JWT_SECRET"]) >= 32 && values["JWT_SECRET"] != values["REDIS_PASSWORD"], true)
	Lacks(t, said, values["JWT_SECRET"], "$ecret")

	Contains(t, mcpgate(t, dir, "init").Run(t).Expect(t, 1).Stderr(), "already exists")
	Equal(t, ".env", ReadFile(t, dir, ".env"), written)
}

type addedService struct {
	Image   string
	Build   struct{ Target string }
	Command []string
	Labels  map[string]string
}

func readAdded(t *testing.T, dir, name string) addedService {
	t.Helper()
	text := ReadFile(t, dir, name, "docker-compose.yml")
	if lines := strings.Count(text, "\n"); lines > 15 {
		t.Errorf("%d lines:\n%s", lines, text)
	}
	var file struct{ Services map[string]addedService }
	Must(t, yaml.Unmarshal([]byte(text), &file))
	service := file.Services[name]
	Equal(t, "the rule", service.Labels["traefik.http.routers."+name+".rule"], "Host(`"+name+".${BASE_DOMAIN}`)")
	Contains(t, service.Labels["traefik.http.routers."+name+".middlewares"], "mcp-auth@docker")
	return service
}

func TestAdd(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	mcpgate(t, dir, "add", "Weather", "--image", "example/weather:1", "--port", "8000", "--path", "/v1/mcp/").Run(t).Expect(t, 0)
	weather := readAdded(t, dir, "mcp-weather")
	Equal(t, "the image and port", weather.Image+" "+weather.Labels["traefik.http.services.mcp-weather.loadbalancer.server.port"], "example/weather:1 8000")

	mcpgate(t, dir, "add", "mcp-memory", "--", "npx", "-y", "@a/b", "\"]\nprivileged: true # ${JWT_SECRET}").Run(t).Expect(t, 0)
	Equal(t, "the command", strings.Join(readAdded(t, dir, "mcp-memory").Command, " "), "npx -y @a/b \"]\nprivileged: true # $${JWT_SECRET}")

	Contains(t, mcpgate(t, dir, "add", "weather", "--image", "other").Run(t).Expect(t, 1).Stderr(), "already exists")
	Equal(t, "the image", readAdded(t, dir, "mcp-weather").Image, weather.Image)
	for _, args := range [][]string{{"../up", "--image", "a"}, {"a"}, {"a", "--image", "a", "--port", "70000"}, {"bridge", "--image", "a"}} {
		mcpgate(t, dir, append([]string{"add"}, args...)...).Run(t).Expect(t, 1)
	}
}

func TestAddFromAServersFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	WriteFile(t, filepath.Join(dir, "mcp.json"), `{"mcpServers": {
		"built": {"command": "/usr/local/bin/mine"},
		"remote": {"url": "https://remote.example/mcp", "headers": {"Authorization": "Bearer s3cret"}},
		"time": {"command": "uvx", "args": ["mcp-server-time"], "env": {"KEY": "s3cret"}}}}`)
	Contains(t, mcpgate(t, dir, "add", "--from", "mcp.json").Run(t).Expect(t, 1).Stderr(), "built was not added", "/usr/local/bin/mine")
	for name, target := range map[string]string{"mcp-time": "python", "mcp-remote": "proxy"} {
		Equal(t, name+"'s target", readAdded(t, dir, name).Build.Target, target)
		Lacks(t, ReadFile(t, dir, name, "docker-compose.yml"), "s3cret")
		Contains(t, ReadFile(t, dir, name, ".env"), "s3cret")
		expectPrivate(t, dir, name, ".env")
	}
}

func TestAddSaysWhatAHostsScriptNeeds(t *testing.T) {
	t.Parallel()
	dir, command := t.TempDir(), []string{"--", "node", "/home/me/server.js"}
	refused := mcpgate(t, dir, append([]string{"add", "mine"}, command...)...).Run(t).Expect(t, 1)
	Contains(t, refused.Stderr(), "--volume /home/me/server.js:ro")
	mcpgate(t, dir, append([]string{"add", "mine", "--volume", "/home/me/server.js:ro"}, command...)...).Run(t).Expect(t, 0)
	readAdded(t, dir, "mcp-mine")
	Contains(t, ReadFile(t, dir, "mcp-mine/docker-compose.yml"), `source: "/home/me/server.js", target: "/home/me/server.js", read_only: true`)
}

func TestAddWritesHowACommandIsRun(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	mcpgate(t, dir, "add", "a", "--process", "Shared", "--serial=false", "--roots", "--env", "K=v", "--", "npx", "x").Run(t).Expect(t, 0)
	readAdded(t, dir, "mcp-a")
	Contains(t, ReadFile(t, dir, "mcp-a/docker-compose.yml"), `BRIDGE_PROCESS: "shared", BRIDGE_SERIAL: "false", BRIDGE_ROOTS: "true"`)
	Contains(t, mcpgate(t, dir, "add", "b", "--process", "each", "--", "npx", "x").Run(t).Expect(t, 1).Stderr(), "session, user or shared")
	Contains(t, mcpgate(t, dir, "add", "b", "--roots", "--image", "x").Run(t).Expect(t, 1).Stderr(), "go with a command")
}

func TestInitForOneBinary(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	Contains(t, mcpgate(t, dir, "init", "--standalone", "--domain", "localhost").Run(t).Expect(t, 1).Stderr(), "public DNS")
	asked := mcpgate(t, dir, "init", "--standalone")
	asked.Stdin = strings.NewReader("https://Gate.Example.com/\nid\nsecret\noctocat\n")
	Contains(t, asked.Run(t).Expect(t, 0).Stdout(), "A  gate.example.com", "https://gate.example.com/callback", "mcpgate up")
	expectPrivate(t, dir, ".env")

	// The authority is one that refuses, on this machine.
	up := mcpgate(t, dir, "up", "--listen", FreeAddress(t), "--listen-http", "off")
	up.Settings = Settings{"ACME_CA_SERVER": "https://" + FreeAddress(t)}
	running := up.Start(t)
	running.Await(t, "Trying again")
	Contains(t, running.Stdout(), "serving at https://gate.example.com,", "Check ACME_CA_SERVER")
	Lacks(t, running.Stdout(), "Sign-in code")
	running.Stop()
	up.Settings["PUBLIC_URL"] = "https://other.example.com"
	Contains(t, up.Run(t).Expect(t, 1).Stderr(), "PUBLIC_URL: must be https://gate.example.com")
}
