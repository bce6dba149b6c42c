package verify

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/internal/hosted"
	"mcpgate/internal/service"
)

func TestABackendIsToldWhichHeaderIsTheUsersOwn(t *testing.T) {
	inWorld(t, "credentials:\n- {service: a, header: x-api-key, paste: A key}\n", func(w *world) {
		_, token := w.key("alice")
		expect := func(want string) {
			t.Helper()
			h := http.Header{}
			w.expect(post(token, `{"jsonrpc":"2.0","id":1,"method":"ping"}`), allowed).SetBackendHeaders(h)
			if got := h.Get(service.CredentialHeader) + "|" + h.Get(service.ConnectHeader) + "|" + h.Get("X-Api-Key"); got != want {
				w.t.Errorf("got %q, want %q", got, want)
			}
		}
		const told = "X-Api-Key|" + gatewayURL + "/account/connections/a|"
		expect(told)
		own, _ := w.Policy.Current().Credentials["a"].PerUser()
		must(w.t, w.Upstream.Paste(w.t.Context(), "alice", own, "hers"))
		expect(told + "hers")
		w.setPolicy("credentials:\n- {service: a, header: x-api-key, value: shared}\n")
		expect("||shared")
	})
}

func TestATicketForReportsGivesAdviceForTenMinutes(t *testing.T) {
	inWorld(t, "credentials:\n- {service: a, oauth: {server: 'https://a.example/mcp/?key=k'}}\n", func(w *world) {
		_, token := w.key("alice")
		h := http.Header{}
		w.expect(post(token, toolCall(1, "read", "{}")), allowed).SetBackendHeaders(h)
		_, ticket, _ := strings.Cut(h.Get(hosted.ReportHeader), gatewayURL+hosted.ReportPath+"#")
		advice, err := w.Advise(w.t.Context(), ticket, hosted.Report{})
		if err != nil || !advice.Connect || h.Get(hosted.ServerHeader) != "https://a.example/mcp" {
			w.t.Fatal(advice, err, h)
		}
		time.Sleep(reportLifetime + time.Second)
		for _, refused := range []string{ticket, token, w.PortalCredential("alice"), ""} {
			if _, err := w.Advise(w.t.Context(), refused, hosted.Report{}); !oautherr.IsRefusal(err) {
				w.t.Errorf("%.12s: %v", refused, err)
			}
		}
		if advice, err := w.Advise(w.t.Context(), ticket, hosted.Report{Wait: true}); err != nil || advice != (hosted.Advice{}) {
			w.t.Error(advice, err)
		}
	})
}
