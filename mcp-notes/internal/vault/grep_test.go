package vault

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"mcpgate/mcp-notes/internal/files"
)

func openFolder(t testing.TB, dir string) *Folder {
	store, err := files.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	folder, err := New(store, Limits{FileBytes: 10 << 20, Files: 10, TotalBytes: 20 << 20}).Folder(t.Context(), "me")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = folder.Close() })
	return folder
}

func TestSearchesStopOnTimeWhateverTheLines(t *testing.T) {
	folder := openFolder(t, t.TempDir())
	for name, content := range map[string]string{
		"one":  strings.Repeat("a", 2<<20),
		"many": strings.Repeat(strings.Repeat("a", 2<<10)+"\n", 1000),
	} {
		if _, err := folder.Write(t.Context(), name, content); err != nil {
			t.Fatal(err)
		}
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		err := folder.Grep(ctx, Search{Pattern: `\w{1000}\d`, Within: name}, func(Line) bool { return true })
		cancel()
		if took := time.Since(start); !errors.Is(err, context.DeadlineExceeded) || took > 5*time.Second {
			t.Errorf("%s: %v after %s", name, err, took)
		}
		if err := folder.Glob(ctx, "**", func(string) bool { return true }); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("glob went on after its deadline: %v", err)
		}
	}
}
