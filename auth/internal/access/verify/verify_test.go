package verify

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
)

func TestAnAllowedCallNamesItsCallerToTheBackend(t *testing.T) {
	inWorld(t, "credentials: [{service: a, header: X-Api-Key, value: shared}]", func(w *world) {
		body := toolCall(1, "read", `{"b":1, "a":2}`)
		v := w.expect(post(w.signIn("bob").Access, body), allowed)
		backend := http.Header{}
		v.SetBackendHeaders(backend)
		var said statement
		must(w.t, w.Keyring.Verify(w.t.Context(), statementType, backend.Get("X-Auth-Token"), &said))
		got := fmt.Sprintln(backend.Get("X-User-Id"), backend.Get("X-Api-Key"), said.User, said.Client, said.Audience, string(v.Body) == body)
		if got != "bob shared bob client "+gatewayURL+"/a/mcp true\n" {
			w.t.Errorf("got %s", got)
		}
	})
}

func TestOnlyALiveCredentialForTheServiceGetsIn(t *testing.T) {
	inWorld(t, "", func(w *world) {
		token := w.signIn("bob").Access
		_, key := w.key("bob")
		with := func(token string, change func(*Call)) *Call {
			call := post(token, "")
			change(call)
			return call
		}
		w.expect(post(token, "", "Origin", "https://claude.ai"), allowed)
		w.expect(post(key, ""), allowed)
		w.expect(post("", ""), reason.NoToken)
		w.expect(post(token+"x", ""), reason.InvalidToken)
		w.expect(post(token, "", "Origin", "https://claude.ai", "Origin", "https://evil.example"), reason.ForeignOrigin)
		w.expect(with(token, func(c *Call) { c.Path = "/c/mcp" }), reason.UnknownHost)
		w.expect(with(token, func(c *Call) { c.Path = "/b/mcp" }), reason.WrongAudience)
		w.expect(with(key, func(c *Call) { c.Path = "/b/mcp" }), reason.KeyNotForService)
		w.expect(with("", func(c *Call) {
			c.Method = http.MethodGet
			c.Header.Set("Sec-Fetch-Mode", "navigate")
		}), reason.BrowserWithoutToken)

		must(w.t, w.Users.SetBlocked(w.t.Context(), "bob", true))
		w.expect(post(key, ""), reason.UserBlocked)
		time.Sleep(time.Hour)
		if v := w.expect(post(token, ""), reason.TokenExpired); v.Caller.User.ID != "bob" || v.Caller.Grant == "" {
			w.t.Errorf("the audit log would not know whose token expired: %+v", v.Caller)
		}
	})
}

func TestAuthenticatingAloneVouchesForNobody(t *testing.T) {
	inWorld(t, "rules: []", func(w *world) {
		call := post(w.signIn("bob").Access, "")
		w.expect(call, reason.ServiceDenied)
		call.AuthenticateOnly = true
		backend := http.Header{}
		w.expect(call, allowed).SetBackendHeaders(backend)
		if len(backend) > 0 {
			w.t.Errorf("the backend would get %v", backend)
		}
	})
}

func TestRulesAndKeysLimitEveryMessage(t *testing.T) {
	inWorld(t, "rules:\n- {who: everyone, service: a, tools: [read, list], effect: allow}", func(w *world) {
		token, read := w.signIn("bob").Access, toolCall(1, "read", "{}")
		_, key := w.key("bob", "list")
		w.expect(post(token, read), allowed)
		w.expect(post(key, read), reason.ToolDenied)
		w.expect(post(key, `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`), allowed)
		w.expect(post(token, `{"jsonrpc":"2.0","id":1,"method":"prompts/get"}`), reason.MethodDenied)
		w.expect(post(token, read+read), reason.AmbiguousBody)
		if v := w.expect(post(token, "["+read+","+toolCall(2, "drop", "{}")+"]"), reason.ToolDenied); v.Refused != &v.Messages[1] {
			w.t.Errorf("the refusal is about %+v", v.Refused)
		}
		for want, change := range map[reason.Reason]func(*Call){
			reason.PathDenied:       func(c *Call) { c.Path = "/a/admin" },
			reason.BodyNotForwarded: func(c *Call) { c.Body = nil },
			reason.BodyTooLarge:     func(c *Call) { c.Length, c.Body = -1, strings.NewReader(strings.Repeat(" ", MaxBody+1)) },
			reason.BodyUnreadable:   func(c *Call) { c.Body = io.MultiReader(c.Body, iotest.ErrReader(io.ErrUnexpectedEOF)) },
		} {
			call := post(token, read)
			change(call)
			w.expect(call, want)
		}
	})
}

func TestASessionBelongsToItsFirstUser(t *testing.T) {
	inWorld(t, "", func(w *world) {
		_, alice := w.key("alice")
		_, bob := w.key("bob")
		w.expect(post(alice, "", "Mcp-Session-Id", "s"), allowed)
		w.expect(post(bob, "", "Mcp-Session-Id", "s"), reason.ForeignSession)
		// A backend may read either of two headers, and only one would be checked.
		w.expect(post(bob, "", "Mcp-Session-Id", "own", "Mcp-Session-Id", "s"), reason.SeveralSessions)
		w.expect(post(bob, "", "Mcp-Session-Id", "", "Mcp-Session-Id", "s"), reason.SeveralSessions)
		for range 5 {
			time.Sleep(w.SessionTimeout - time.Second)
			w.expect(post(bob, "", "Mcp-Session-Id", "s"), reason.ForeignSession)
			w.expect(post(alice, "", "Mcp-Session-Id", "s"), allowed)
		}

		w.newSessions = ratelimit.PerMinute(1)
		w.expect(post(bob, "", "Mcp-Session-Id", "first"), allowed)
		w.expect(post(bob, "", "Mcp-Session-Id", "second"), reason.TooManySessions)
	})
}

func TestAMissingCredentialRefusesCallsButNotConnecting(t *testing.T) {
	inWorld(t, "credentials: [{service: a, header: Authorization, paste: a token}]", func(w *world) {
		_, key := w.key("bob")
		w.expect(post(key, `{"jsonrpc":"2.0","id":1,"method":"initialize"}`), allowed)
		if v := w.expect(post(key, toolCall(1, "read", "{}")), reason.NotConnected); v.Refused == nil {
			w.t.Error("the whole request is refused, not the call")
		}
		trace := post(key, "")
		trace.Method = http.MethodTrace
		w.expect(trace, reason.WrongMethod)
	})
}

func TestARateLimitCountsAcrossReplicas(t *testing.T) {
	inWorld(t, "limits: [{who: everyone, service: a, rate: 1/minute}]", func(w *world) {
		_, key := w.key("bob")
		w.check(w.replicas[1].Decide(w.t.Context(), post(key, "")), allowed)
		w.expect(post(key, ""), reason.RateLimited)
		time.Sleep(time.Minute)
		w.expect(post(key, ""), allowed)
	})
}
