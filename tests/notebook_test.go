package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// notesPlace is a folder or a bucket, as other programs than mcp-notes see it. A path starts with a user's id.
type notesPlace interface {
	settings() Settings
	// address names the place to mcpgate notes copy. No tool's result may have it.
	address() string
	put(path, content string)
	get(path string) string
	remove(path string)
	// addAncientVersion gives the user me an earlier version from 2020.
	addAncientVersion(path string) (isGone func() bool)
}

// ancientVersion is named after the time at which it was replaced.
const ancientVersion = "20200101T000000.000000000Z"

// notesPlaces are those in which eachPlace runs. The build tag full adds a bucket.
var notesPlaces = map[string]func(*testing.T) notesPlace{
	"files": func(t *testing.T) notesPlace { return notesFolder{t, t.TempDir()} },
}

type notesFolder struct {
	t   testing.TB
	dir string
}

func (f notesFolder) settings() Settings       { return Settings{"NOTES_DIR": f.dir} }
func (f notesFolder) address() string          { return f.dir }
func (f notesFolder) put(path, content string) { WriteFile(f.t, filepath.Join(f.dir, path), content) }
func (f notesFolder) get(path string) string   { return ReadFile(f.t, f.dir, path) }
func (f notesFolder) remove(path string)       { Must(f.t, os.Remove(filepath.Join(f.dir, path))) }

func (f notesFolder) addAncientVersion(path string) func() bool {
	const file = "me/.mcpgate/history/" + ancientVersion
	f.put(file, "ancient")
	f.put(file+".path", path)
	return func() bool {
		_, err := os.Stat(filepath.Join(f.dir, file))
		return os.IsNotExist(err)
	}
}

// notebook is the user me's connection to an mcp-notes that runs by itself.
type notebook struct {
	program
	t     *testing.T
	place notesPlace
	extra Settings
}

func startNotes(t *testing.T, place notesPlace, extra Settings) notebook {
	return notebook{startProgram(t, Notes, place.settings().With(extra)), t, place, extra}
}

// replica starts another mcp-notes with the same settings.
func (n notebook) replica() notebook { return startNotes(n.t, n.place, n.extra) }

// eachPlace runs test with each kind of place, in which the user has just been given a folder.
func eachPlace(t *testing.T, settings Settings, test func(*testing.T, notebook)) {
	t.Parallel()
	for name, newPlace := range notesPlaces {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := startNotes(t, newPlace(t), settings)
			n.ok("glob", "pattern", "*")
			test(t, n)
		})
	}
}

func (n notebook) request(tool string, pairs ...any) Request {
	arguments := Object{}
	for i := 0; i < len(pairs); i += 2 {
		arguments[pairs[i].(string)] = pairs[i+1]
	}
	return MCPRequest(n.url, "", ToolCall(1, tool, arguments), "X-User-Id", "me")
}

func (n notebook) ok(tool string, pairs ...any) string {
	n.t.Helper()
	return n.Do(n.t, n.request(tool, pairs...)).ToolText(n.t)
}

func (n notebook) refused(why, tool string, pairs ...any) {
	n.t.Helper()
	Lacks(n.t, n.Do(n.t, n.request(tool, pairs...)).Expect(n.t, 200, `"isError":true`, why).Body, n.place.address())
}

func (n notebook) write(path, content string) {
	n.t.Helper()
	n.ok("write", "path", path, "content", content)
}

func (n notebook) expect(path, content string) {
	n.t.Helper()
	Equal(n.t, path, n.ok("read", "path", path), content)
}

// succeeds reports whether a call was acknowledged. It may be called from any goroutine.
func (n notebook) succeeds(tool string, pairs ...any) bool {
	return acknowledged(n.Try(n.request(tool, pairs...)))
}

func acknowledged(resp Response, err error) bool {
	return err == nil && resp.Status == 200 && strings.Contains(resp.Body, `"result"`) && !strings.Contains(resp.Body, `"isError":true`)
}
