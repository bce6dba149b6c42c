package vault

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "2000")
	os.Exit(m.Run())
}

func text(pieces ...string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 8), func(parts []string) string { return strings.Join(parts, "") })
}

func TestScreeningNeverHidesAMatch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, err := newMatcher(text("a", "K", "s", "é", "+", "?", "|", "(a)", "(?i)", "^", ".").Draw(t, "pattern"), rapid.Bool().Draw(t, "fold"))
		line := text("a", "A", "k", "K", "\u212a", "s", "\u017f", "é", "e\u0301").Draw(t, "line")
		if err == nil && m.MatchString(norm.NFC.String(line)) && !m.mayMatch([]byte(line)) {
			t.Fatal("the file would have been skipped")
		}
	})
}

func TestReplacingIsTheSameWithEitherLineEnding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		piece := text("a", "b", "é", "\n")
		before, old, after, replacement := piece.Draw(t, "before")+"\n", "<"+piece.Draw(t, "old"), piece.Draw(t, "after"), piece.Draw(t, "new")
		for _, ending := range []string{"\n", "\r\n"} {
			saved := strings.NewReplacer("\n", ending).Replace
			if got, err := replaceOnce(saved(before+old+after), old, replacement); err != nil || got != saved(before+replacement+after) {
				t.Fatalf("got %q, %v", got, err)
			}
		}
	})
}

func FuzzCleanPathsStayInside(f *testing.F) {
	for _, seed := range []string{"a/./b//c/", "a/../..", "./.git/x", "e\u0301", "/a", ".g\u200cit"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		clean, err := cleanPath(name)
		if again, _ := cleanPath(clean); err == nil && (!filepath.IsLocal(clean) || again != clean || strings.Contains("/"+clean+"/", "/.git/")) {
			t.Errorf("%q became %q", name, clean)
		}
	})
}
