//go:build !compose || full

package tests

import (
	"go/version"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestEveryDockerfileHasTheSameBuildStage(t *testing.T) {
	t.Parallel()
	stage := regexp.MustCompile(`(?sm)^FROM \S+ AS build\n.*?\n\n`)
	want := stage.FindString(ReadFile(t, Root(), "auth/Dockerfile"))
	for _, program := range []string{"auth", "cmd/mcpgate", "mcp-bridge", "mcp-fetch", "mcp-hub", "mcp-notes"} {
		Contains(t, want, " ./"+program)
		Equal(t, program+"'s stage", stage.FindString(ReadFile(t, Root(), program, "Dockerfile")), want)
	}
}

func TestTheWorkflowsGoBuildsEveryModule(t *testing.T) {
	t.Parallel()
	installed := regexp.MustCompile(`go-version: ~(\S+)`).FindStringSubmatch(ReadFile(t, Root(), ".github/workflows/ci.yml"))[1]
	tools, err := filepath.Glob(filepath.Join(Root(), "tests/tools/*/go.mod"))
	Must(t, err)
	for _, module := range append(tools, filepath.Join(Root(), "go.mod")) {
		needed := regexp.MustCompile(`(?m)^go (\S+)`).FindStringSubmatch(ReadFile(t, module))[1]
		if version.Compare("go"+installed, "go"+needed) < 0 {
			t.Errorf("%s needs Go %s, and the workflow may install %s", module, needed, installed)
		}
	}
}

// The engine of the Compose tier has no BuildKit, so a stand-in for docker shows what it is told.
func TestWhatTheComposeScriptTellsDocker(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	Must(t, os.CopyFS(filepath.Join(dir, "traefik"), os.DirFS(filepath.Join(Root(), "traefik"))))
	for _, file := range []string{"scripts/compose", "docker-compose.yml", "mcp-fetch/docker-compose.yml", "internal/wholebody/wholebody.go",
		"internal/turnstile/turnstile.go"} {
		WriteFile(t, filepath.Join(dir, file), ReadFile(t, Root(), file))
	}
	Must(t, os.Chmod(WriteFile(t, filepath.Join(dir, "bin/docker"), "#!/bin/sh\necho \"$@\"; env\n"), 0o755))
	run := func(env string) *Process {
		WriteFile(t, filepath.Join(dir, ".env"), env)
		path := Settings{"PATH": filepath.Join(dir, "bin") + ":" + os.Getenv("PATH")}
		return Command{Args: []string{"bash", "scripts/compose", "build"}, Dir: dir, Settings: path}.Run(t)
	}
	usual := run("#TRUSTED_PROXIES=192.0.2.1\n").Expect(t, 0).Stdout()
	Contains(t, usual, "BUILDX_NO_DEFAULT_ATTESTATIONS=1\n")
	Lacks(t, usual, "trusted-proxies.yml")
	for _, line := range []string{
		"TRUSTED_PROXIES=192.0.2.0/24,2001:db8::/32\r\n", `export TRUSTED_PROXIES = " 192.0.2.0/24; 2001:db8::/32, "`,
		"TRUSTED_PROXIES='192.0.2.0/24 2001:db8::/32'", "TRUSTED_PROXIES=192.0.2.0/24,2001:db8::/32 # The CDN.",
	} {
		Contains(t, run(line).Expect(t, 0).Stdout(), "-f traefik/trusted-proxies.yml", "MCPGATE_PROXIES=192.0.2.0/24,2001:db8::/32\n")
	}
	Contains(t, run("HTTPS_MODE=tunnel").Expect(t, 1).Stderr(), "must be acme, wildcard, files or proxy")
}
