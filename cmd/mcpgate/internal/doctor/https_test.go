package doctor

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcpgate/cmd/mcpgate/internal/stack"
	"mcpgate/internal/settings"
)

func TestWhatIsInFrontIsJudgedByItsAnswer(t *testing.T) {
	for _, c := range []struct {
		mode, trusted string
		status        int
		want          string
	}{
		{stack.Proxy, "", 200, "ok"},
		{stack.Proxy, "", 308, "http://127.0.0.1:8080, not to port 80"},
		{stack.Proxy, "", 403, "bot rules"},
		{stack.Proxy, "", 404, "Host unchanged"},
		{stack.Proxy, "", 502, "http://traefik:8080"},
		{stack.ACME, "", 200, "TRUSTED_PROXIES"},
		{stack.ACME, "192.0.2.0/24", 200, "[{connection"},
		{"", "", 404, "[{connection"},
	} {
		front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Via", "1.1 front")
			w.WriteHeader(c.status)
		}))
		e := &exam{ctx: t.Context(), https: stack.HTTPS{Mode: c.mode, PlainAddress: "127.0.0.1:8080"},
			Doctor: New(settings.From(map[string]string{"TRUSTED_PROXIES": c.trusted}))}
		u, _ := url.Parse(front.URL)
		goesOn := e.connect(u)
		front.Close()
		if got := fmt.Sprint(e.findings); !strings.Contains(got, c.want) || goesOn != (c.mode != stack.Proxy || c.status == 200) {
			t.Errorf("%+v: got %v, %s", c, goesOn, got)
		}
	}
}

func TestAServerWithNoCertificateIsNotCalledSilent(t *testing.T) {
	server := httptest.NewUnstartedServer(nil)
	server.TLS = &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return nil, errors.New("none yet") }}
	server.StartTLS()
	defer server.Close()
	e := &exam{ctx: t.Context(), Doctor: New(settings.From(nil))}
	u, _ := url.Parse(server.URL)
	if e.connect(u) || !strings.Contains(fmt.Sprint(e.findings), "mcpgate up --domain says why") {
		t.Errorf("got %v", e.findings)
	}
}

func TestAFailedDNSChallengeIsExplainedAndNotQuoted(t *testing.T) {
	failure := func(cause string) string {
		return fmt.Sprintf(`{"level":"error","error":%q,"message":"Unable to obtain ACME certificate for domains"}`+"\n", cause)
	}
	for _, c := range [][2]string{
		{failure("refused") + `{"message":"Traefik version 3.7.13 built on today"}`, "no failure"},
		{strings.Repeat("a", 2*logTail) + "\n" + failure("unrecognized DNS provider: secret"), "does not know ACME_DNS_PROVIDER"},
		{failure("refused") + failure("a: some credentials information are missing: A_KEY,A_ID"), "lacks A_KEY,A_ID."},
		{failure("propagation: time limit exceeded"), "ACME_DNS_RESOLVERS"},
		{failure("https://dns.example/update?token=secret answered KO"), "may edit the zone"},
	} {
		path := filepath.Join(t.TempDir(), "traefik.log")
		if err := os.WriteFile(path, []byte(c[0]), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := dnsChallengeFix(lastACMEError(path)); !strings.Contains(got, c[1]) || strings.Contains(got, "secret") {
			t.Errorf("got %s, want %s", got, c[1])
		}
	}
}
