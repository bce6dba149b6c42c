package harness

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"time"
)

// Scope owns processes and folders, and hears of failures. A *testing.T is one.
type Scope interface {
	Helper()
	Cleanup(func())
	TempDir() string
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// suiteScope is the Scope of what outlives any one test.
type suiteScope struct {
	mu       sync.Mutex
	cleanups []func()
	failed   bool
}

func (*suiteScope) Helper() {}

func (s *suiteScope) Cleanup(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cleanups = append(s.cleanups, f)
}

func (s *suiteScope) TempDir() string {
	dir, err := os.MkdirTemp("", "mcpgate-test-")
	Must(s, err)
	s.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (s *suiteScope) Errorf(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failed = true
	fmt.Fprintf(os.Stderr, "FAIL: "+format+"\n", args...)
}

func (s *suiteScope) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	s.close()
	os.Exit(1)
}

// close runs the clean-ups, and reports whether all went well.
func (s *suiteScope) close() bool {
	s.mu.Lock()
	cleanups := s.cleanups
	s.cleanups = nil
	s.mu.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
	return !s.failed
}

const patience = 90 * time.Second

// Eventually waits until check returns nil, and ends the test with its error if that takes too long.
func Eventually(t Scope, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(25 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
	}
}

// Until waits for a condition, which what describes.
func Until(t Scope, what string, condition func() bool) {
	t.Helper()
	Eventually(t, func() error {
		if !condition() {
			return fmt.Errorf("never saw: %s", what)
		}
		return nil
	})
}
