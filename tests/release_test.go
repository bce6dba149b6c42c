//go:build release

package tests

import (
	"crypto/sha256"
	"debug/elf"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// Each takes minutes to build with a cold cache, so CI leaves them to just soak.
var otherPlatforms = flag.String("platforms", "", "the platforms to build besides this one, such as windows/amd64")

func TestThePackagesRunWithoutTheCheckout(t *testing.T) {
	checkout, kept := filepath.Join(t.TempDir(), "checkout"), t.TempDir()
	run := func(dir string, args ...string) string { // With this user's Go caches, unlike a Command.
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOBIN="+kept)
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
		return strings.TrimSpace(string(output))
	}
	run(kept, "git", "clone", "--quiet", "file://"+Root(), checkout)
	commit, own := run(checkout, "git", "rev-parse", "HEAD"), runtime.GOOS+"/"+runtime.GOARCH
	platforms := slices.Compact(slices.Sorted(slices.Values(append(strings.Fields(*otherPlatforms), own))))
	run(checkout, append([]string{"scripts/release"}, platforms...)...)
	run(checkout, "go", "install", "-buildvcs=auto", "./cmd/mcpgate") // The default, whatever GOFLAGS says.
	dist := filepath.Join(kept, "dist")
	Must(t, os.Rename(filepath.Join(checkout, "dist"), dist))
	Must(t, os.RemoveAll(checkout))

	archives, _ := filepath.Glob(filepath.Join(dist, "mcpgate-*"))
	Equal(t, "archives", len(archives), len(platforms))
	for _, archive := range archives {
		content := ReadFile(t, archive)
		Contains(t, ReadFile(t, dist, "SHA256SUMS"), fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(content)), filepath.Base(archive)))
		if strings.HasSuffix(archive, ".zip") {
			Contains(t, content, "windows-amd64/mcpgate.exe", "windows-amd64/LICENSE")
		} else {
			run(dist, "tar", "-xzf", archive)
		}
	}
	unpacked, _ := filepath.Glob(filepath.Join(dist, "*-"+runtime.GOOS+"-"+runtime.GOARCH, "mcpgate"))
	Contains(t, ReadFile(t, filepath.Dir(unpacked[0]), "THIRD-PARTY-NOTICES.txt"), "The Go Authors", "wazero: NOTICE", "The PDFium Authors")
	if program, err := elf.Open(unpacked[0]); runtime.GOOS == "linux" {
		Must(t, err)
		defer program.Close()
		Equal(t, "it needs a dynamic linker", program.Section(".interp") != nil, false)
	}

	for _, program := range []string{unpacked[0], filepath.Join(kept, "mcpgate")} {
		Contains(t, Command{Args: []string{program, "version"}}.Run(t).Expect(t, 0).Stdout(), commit, own)
		expectFirstResult(t, program)
	}
}
