//go:build bench

package tests

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	. "mcpgate/tests/internal/harness"
)

var profileDir string

func init() {
	flag.Func("profiles", "a `folder` for a CPU profile of each load. It needs perf, and root", func(dir string) error {
		profileDir, LinkFlags = dir, "-w"
		return os.MkdirAll(dir, 0o755)
	})
}

// profile runs the load once more, and writes each function's share of the machine's CPU, with what it calls.
func (l *load) profile(b *testing.B) {
	if profileDir == "" {
		return
	}
	data := filepath.Join(b.TempDir(), "perf.data")
	perf := Command{Args: []string{"perf", "record", "--all-cpus", "-g", "--freq=2000", "--no-buildid-cache", "-o", data, "sleep", "5"}}.Start(b)
	l.run(b, 6, nil)
	perf.Wait(b).Expect(b, 0)
	report := Command{Args: []string{"perf", "report", "-i", data, "--stdio", "-g", "none", "--sort=comm,symbol", "--percent-limit=0.1"}}.Run(b).Expect(b, 0)
	WriteFile(b, filepath.Join(profileDir, regexp.MustCompile(`\W+`).ReplaceAllString(l.name, "-")+".txt"), report.Stdout())
}
