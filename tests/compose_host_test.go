//go:build compose

package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestTheProgramsWereCompiledOnce(t *testing.T) {
	_, d := deployment()
	builds := 0
	for image := range strings.FieldsSeq(d.Do(t, "docker", "images", "--quiet", "--filter", "dangling=true")) {
		steps := d.Do(t, "docker", "history", "--no-trunc", "--format", "{{.CreatedBy}}", image)
		if strings.Contains(steps, "go build") && !strings.Contains(steps, "-cover") {
			builds++
		}
	}
	Equal(t, "build stages", builds, 1)
}

func TestContainersHaveMemoryLimits(t *testing.T) {
	_, d := deployment()
	for service, gibibytes := range map[string]int{"traefik": 2, "auth": 1, Fetch: 2, Notes: 1, Hub: 1, Echo: 4} {
		Equal(t, service, d.Inspect(t, service, "{{.HostConfig.Memory}}"), fmt.Sprint(gibibytes<<30))
	}
	Contains(t, ReadFile(t, d.Dir, "logs/mcp-notes/mcp-notes.log"), fmt.Sprint(`"memory_limit":`, 1<<30*8/10))

	check := d.Command("just", "check")
	check.Settings = check.Settings.With(Settings{"SERVICE_MEMORY_LIMIT": "512", "TRAEFIK_MEMORY_LIMIT": "256m"})
	Contains(t, check.Run(t).Expect(t, 1).Stderr(), "mcp-echo has a memory limit of 512 bytes", "traefik has a memory limit of 256 MiB")
}

func TestCheckNamesFilesThatAuthCannotRead(t *testing.T) {
	_, d := deployment()
	const mend = "chmod a+rX config/policy.yml config"
	unused := WriteFile(t, filepath.Join(d.Dir, "config/unused"), "")
	defer os.Remove(unused)
	d.Do(t, "chmod", "-R", "o=", "config")
	check := d.Run(t, "just", "check")
	d.Do(t, "sh", "-c", mend)
	Contains(t, check.Expect(t, 1).Stderr(), mend+"\n")
	d.Do(t, "just", "check")
}

func TestAChangedPluginMakesComposeReplaceTraefik(t *testing.T) {
	_, d := deployment()
	replaces := func() bool {
		return strings.Contains(d.Run(t, "scripts/compose", "--dry-run", "up", "--detach", "--no-deps", "traefik").Expect(t, 0).Output(), "Recreate")
	}
	Equal(t, "with nothing changed", replaces(), false)
	plugin := filepath.Join(d.Dir, "internal/wholebody/wholebody.go")
	source := ReadFile(t, plugin)
	defer WriteFile(t, plugin, source)
	WriteFile(t, plugin, source+"// Changed.\n")
	Equal(t, "with the plugin changed", replaces(), true)
}
