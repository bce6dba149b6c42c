package textfile

import (
	"strings"
	"testing"
)

func TestAWordForABooleanIsExplained(t *testing.T) {
	var into struct{ Default bool }
	if err := PeekYAML([]byte("\ndefault: yes"), &into); err == nil || !strings.Contains(err.Error(), "line 2: this value has the wrong type: write true") {
		t.Errorf("got %v", err)
	}
}
