package storage

import "testing"

func TestAMoveConcernsWholeNames(t *testing.T) {
	for name, want := range map[string]string{"\u00e9": "new", "\u00e9/a/b": "new/a/b", "\u00e9s/a": "", "\u00e9.md": "", "a/\u00e9": ""} {
		if got, ok := Moved(name, "e\u0301", "new"); ok != (want != "") || (ok && got != want) {
			t.Errorf("%s: %q, %v", name, got, ok)
		}
	}
}
