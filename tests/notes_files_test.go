package tests

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestLinksAmongNotesAreNotFollowed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	n := startNotes(t, notesFolder{t, dir}, nil)
	n.write("mine.md", "mine")
	outside := WriteFile(t, filepath.Join(dir, "other/secret.md"), "not yours")
	for name, target := range map[string]string{"link": outside, "up": "../other", "inside": ".mcpgate"} {
		Must(t, os.Symlink(target, filepath.Join(dir, "me", name)))
	}
	for _, path := range []string{"link", "up/secret.md", "up/new.md", "inside/draft"} {
		n.refused("is a link", "read", "path", path)
		n.refused("is a link", "write", "path", path, "content", "overwritten")
		n.refused("is a link", "edit", "path", path, "delete", true)
		n.refused("is a link", "edit", "path", "mine.md", "new_path", path)
	}
	Lacks(t, n.ok("grep", "pattern", "yours")+n.ok("glob", "pattern", "**"), "secret", "link")
	Equal(t, "the other's note", ReadFile(t, outside), "not yours")
}

func TestAnEditKeepsANotesPermissions(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	n := startNotes(t, notesFolder{t, dir}, nil)
	path := WriteFile(t, filepath.Join(dir, "me/shared.md"), "before")
	Must(t, os.Chmod(path, 0o666))
	n.ok("edit", "path", "shared.md", "old_str", "before", "new_str", "after")
	info, err := os.Stat(path)
	Must(t, err)
	Equal(t, "the permissions", info.Mode().Perm(), 0o666)
}

func TestKillingNotesNeverTearsANote(t *testing.T) {
	t.Parallel()
	const size = 256 << 10
	top, random := t.TempDir(), rand.New(rand.NewPCG(4, 4))
	for range 12 {
		n := startNotes(t, notesFolder{t, top}, nil)
		n.write("n.md", strings.Repeat("a", size))
		var writers sync.WaitGroup
		for _, letter := range []string{"b", "c"} {
			writers.Go(func() {
				for request := n.request("write", "path", "n.md", "content", strings.Repeat(letter, size)); !n.Ended(); {
					_, _ = n.Try(request)
				}
			})
		}
		// Watch for a write that is under way, and strike then.
		for skip := random.IntN(20); skip >= 0; {
			if content := ReadFile(t, top, "me/n.md"); len(content) != size {
				t.Fatalf("a reader saw %d bytes", len(content))
			}
			if _, err := os.Stat(filepath.Join(top, "me/.mcpgate/draft")); err == nil {
				skip--
			}
		}
		n.Kill()
		writers.Wait()
		content := ReadFile(t, top, "me/n.md")
		Equal(t, "bytes of one writer", strings.Count(content, content[:1]), size)
	}
	Equal(t, "the files", startNotes(t, notesFolder{t, top}, nil).ok("glob", "pattern", "**/*.*"), "README.md\nn.md\n")
}
