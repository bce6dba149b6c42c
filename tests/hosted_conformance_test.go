//go:build full

package tests

import (
	"cmp"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	. "mcpgate/tests/internal/harness"
)

// scenario is one that the suite's client mode has started, and is waiting for.
type scenario struct {
	name, url, context string
	done               chan<- bool
}

// The suite starts a command for each scenario. This one hands the scenario to the test, and waits for it.
const conformanceDriver = `curl --fail --silent --data-urlencode "url=$1" --data-urlencode "name=$MCP_CONFORMANCE_SCENARIO" \
  --data-urlencode "context=$MCP_CONFORMANCE_CONTEXT" "$DRIVER"`

// unsupported are the extensions that the gateway lacks. docs/deployment/hosted.md says why.
var unsupported = []string{"client-credentials-jwt", "client-credentials-basic", "enterprise-managed-authorization", "wif-jwt-bearer", "dpop", "dpop-nonce"}

func TestTheGatewayPassesTheConformanceSuiteAsAClient(t *testing.T) {
	t.Parallel()
	scenarios := make(chan scenario, 100)
	driver := Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, isAuth := strings.CutPrefix(r.FormValue("name"), "auth/")
		if !isAuth || slices.Contains(unsupported, name) {
			return
		}
		done := make(chan bool, 1)
		scenarios <- scenario{name, r.FormValue("url"), r.FormValue("context"), done}
		select {
		case worked := <-done:
			if !worked {
				w.WriteHeader(http.StatusBadGateway)
			}
		case <-r.Context().Done():
		}
	}))
	g := startHosted(t, Arrangements[0], "http://localhost:1/mcp", Settings{"UPSTREAM_ALLOW_CIDRS": "127.0.0.1,::1"})
	suite := Command{
		Args: []string{
			"conformance", "client", "--suite", "all", "--timeout", "600000",
			"--command", "sh " + WriteFile(t, filepath.Join(t.TempDir(), "driver.sh"), conformanceDriver),
		},
		Settings: Settings{"DRIVER": driver, "NODE_OPTIONS": "--import=" + filepath.Join(Root(), "tests/tools/node/loopback.mjs")},
	}.Start(t)
	const played = 27
	var names []string
	for range played {
		Until(t, "the next scenario", func() bool { return len(scenarios) > 0 })
		s := <-scenarios
		names = append(names, s.name)
		s.done <- g.play(s)
	}
	summary := suite.Wait(t).Stdout()
	for _, name := range names {
		want := `✓ auth/` + name + `: [1-9]\d* passed, 0 failed\n`
		if name == "basic-cimd" { // It warns unless the client's id is a URL of the suite's own, which no gateway has.
			want = `auth/basic-cimd: [1-9]\d* passed, 0 failed, 1 warnings`
		}
		if !regexp.MustCompile(want).MatchString(summary) {
			t.Errorf("%s did not pass:\n%s", name, summary)
		}
	}
}

// play does what an admin and a user would: it gives the gateway the server's URL, calls a tool, and presses Connect
// whenever the gateway asks for that, up to three times. It reports whether the call worked.
func (g hostedGateway) play(s scenario) bool {
	t, policy := g.t, "{}"
	switch app := FromJSON[Object](t, cmp.Or(s.context, "{}")); {
	case app["client_secret"] != nil:
		policy = trackerPolicy(s.url, fmt.Sprintf(", client_id: %q, client_secret: %q", app["client_id"], app["client_secret"]))
	case strings.HasSuffix(s.name, "endpoint-fallback"): // With no metadata at all, only the policy can say that it has a sign-in.
		policy = trackerPolicy(s.url, "")
	}
	g.Restart(Settings{PolicyText: policy, ServersFile: WriteFile(t, filepath.Join(t.TempDir(), "mcp.json"), ToJSON(Object{"mcpServers": Object{tracker: Object{"url": s.url}}}))})
	session, browser := g.Connect(t, tracker, g.signIn("bob", tracker)), g.Browser(t, "bob")
	defer session.Close()
	for presses := 0; ; presses++ {
		_, _ = session.ListTools(t.Context(), nil)
		result, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: "test-tool", Arguments: Object{}})
		if err != nil || !result.IsError {
			return err == nil
		}
		if text := Text(result); presses == 3 || !strings.Contains(text, "Ask") || !strings.Contains(text, g.page) {
			return false
		}
		page := browser.Visit(g.page).SubmitTo("/connections/connect")
		if page.Status == http.StatusSeeOther {
			page = browser.Visit(page.Header.Get("Location"))
		}
		if page.Status != http.StatusOK {
			return false
		}
	}
}
