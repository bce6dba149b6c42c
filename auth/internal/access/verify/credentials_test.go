package verify

import (
	"net/http"
	"testing"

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
