//go:build bench

package openapi

import (
	"flag"
	"runtime"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"mcpgate/internal/serversfile"
)

var github = flag.String("description", "", "the `file` with GitHub's description")

// cost returns the least time of three runs, and the memory that the result keeps alive.
func cost(b *testing.B, load func() (any, error)) (took time.Duration, megabytes float64) {
	live := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / 1e6
	}
	took = time.Hour
	for range 3 {
		before, start := live(), time.Now()
		result, err := load()
		if err != nil {
			b.Fatal(err)
		}
		took, megabytes = min(took, time.Since(start)), live()-before
		runtime.KeepAlive(result)
	}
	return took, megabytes
}

func BenchmarkGitHub(b *testing.B) {
	alone, whole := cost(b, func() (any, error) { return openapi3.NewLoader().LoadFromFile(*github) })
	b.Logf("kin-openapi alone: %v, keeps %.1f MB", alone.Round(time.Millisecond), whole)
	for _, pattern := range []string{"*", "tag:issues", "repos/get"} {
		var served, warnings int
		took, kept := cost(b, func() (any, error) {
			api, err := Load(b.Context(), serversfile.Server{API: &serversfile.API{Description: *github, Operations: []string{pattern}}})
			if err == nil {
				served, warnings = len(api.Operations), len(api.Warnings)
			}
			return api, err
		})
		b.Logf("%-10s %4d tools, %d not served: %v (%.2fx), keeps %.2f MB (%.3fx)",
			pattern, served, warnings, took.Round(time.Millisecond), float64(took)/float64(alone), kept, kept/whole)
	}
}
