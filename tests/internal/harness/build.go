// Package harness runs real gateways for the black-box tests, and plays the clients and browsers that use them.
package harness

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// programs are the packages that the tests run.
var programs = []string{"./cmd/mcpgate", "./auth", "./mcp-fetch", "./mcp-hub", "./mcp-notes", "./mcp-bridge", "./tests/internal/echo", "./tests/internal/stdio", "./tests/internal/nothing"}

// suite is the scope of what all tests share.
var suite = &suiteScope{}

// Main is the TestMain of a package of black-box tests.
func Main(m *testing.M) {
	// The tests mostly wait for other processes, so more can run at once than there are cores. A flag overrides this.
	_ = flag.Set("test.parallel", "5")
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	status := m.Run()
	if !suite.close() {
		status = 1
	}
	os.Exit(status)
}

// Suite returns the scope of what all tests share.
func Suite() Scope { return suite }

// Root returns the project's root folder.
func Root() string { return root }

// go test starts a test in its package's folder, which is tests.
var root, _ = filepath.Abs("..")

var build = sync.OnceValues(func() (string, error) {
	// go test caches a result until a file that the test looked at changes, and it cannot see what go build reads.
	_ = filepath.WalkDir(Root(), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || (entry.IsDir() && slices.Contains([]string{".git", "logs", "htmlcov", "reports", "dist", "_build", "backups"}, entry.Name())) {
			return filepath.SkipDir
		}
		_, _ = os.Stat(path)
		return nil
	})
	dir := suite.TempDir()
	return dir, buildPrograms(Root(), dir, programs)
})

// LinkFlags are those of the programs. A profiler needs the symbols that these leave out.
var LinkFlags = "-s -w"

func buildPrograms(source, into string, packages []string) error {
	_, err := Go(source, "build", append([]string{"-ldflags=" + LinkFlags, "-o", into + string(filepath.Separator)}, packages...)...)
	return err
}

// compiling runs one build at a time. Builds that start together on a cold cache would each compile every dependency.
var compiling sync.Mutex

// Go runs a subcommand of go that compiles the module in dir, and returns its standard output. It adds -race if the
// test was built with it, so that every build of a test run shares the compiled dependencies in Go's cache.
func Go(dir, subcommand string, args ...string) (string, error) {
	compiling.Lock()
	defer compiling.Unlock()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append([]string{"-race"}, args...)
	}
	return runTool(dir, "go", append([]string{subcommand}, args...)...)
}

// runTool runs a development tool with the developer's own environment and caches, unlike a Command.
func runTool(dir, name string, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	stdout, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", name, err, &stderr)
	}
	return string(stdout), nil
}

// Binary returns the path of one of the project's programs, built with the race detector if the test was.
func Binary(t Scope, name string) string {
	dir, err := build()
	if err != nil {
		t.Fatalf("building the programs: %v", err)
	}
	return filepath.Join(dir, name)
}

// WriteFile writes a file and the folders above it, and returns its path.
func WriteFile(t Scope, path, content string) string {
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	Must(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// ReadFile returns a file's content.
func ReadFile(t Scope, path ...string) string {
	data, err := os.ReadFile(filepath.Join(path...))
	Must(t, err)
	return string(data)
}

// Must ends the test if err is not nil.
func Must(t Scope, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// Contains fails the test unless text has each of the parts.
func Contains(t Scope, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%.4000s", part, text)
		}
	}
}

// Lacks fails the test if text has any of the parts.
func Lacks(t Scope, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%q should not be in:\n%.4000s", part, text)
		}
	}
}

// Equal fails the test unless got is want.
func Equal[T comparable](t Scope, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}
