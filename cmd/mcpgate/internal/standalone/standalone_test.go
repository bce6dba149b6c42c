package standalone

import (
	"io"
	"strings"
	"testing"
)

func TestABadDomainIsNotTakenForNone(t *testing.T) {
	t.Chdir(t.TempDir())
	err := Run(t.Context(), Options{Domain: "https://gate.test/mcp", Listen: "127.0.0.1:0", ListenHTTP: "off", DataDir: "data"}, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "--domain: ") {
		t.Errorf("got %v", err)
	}
}
