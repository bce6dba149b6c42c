package tests

import (
	"io"
	"net/http"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func TestClientsTokensAndKeysSurviveARestart(t *testing.T) {
	EachWith(t, nil, func(t *testing.T, g *Gateway) {
		client, idle := g.Register(t, "client_secret_post"), g.Register(t, "none")
		tokens, keys, code := client.SignIn("alice", Echo), g.Get(t, g.Issuer+"/jwks").Body, client.Code("bob")
		consent := g.Browser(t, "bob").Visit(idle.AuthorizeURL())
		if g.Auth.Kill(); g.Deployed {
			g.Redis.Kill()
			g.RestartRedis()
		}
		g.Restart(nil)

		Equal(t, "the keys", g.Get(t, g.Issuer+"/jwks").Body, keys)
		g.Use(t, tokens.Access).Expect(t, 200)
		next := client.Refresh(tokens.Refresh).Tokens(t)
		client.Redeem(code).Tokens(t)
		idle.Redeem(consent.Approve().Location(t).Get("code")).Tokens(t)

		stored := g.StoredBytes(t)
		Contains(t, stored, "oauth:client:"+client.ID, "oauth:refresh:", "oauth:code:", "oauth:token:", "oauth:user_tokens:github-", "oauth:state:")
		Lacks(t, stored, "mcpg_", next.Access, "gho_", "pkcs1", "PRIVATE KEY", JWTSecret)
	})
}

func TestEveryRefusalIsLoggedWithItsReason(t *testing.T) {
	EachWith(t, Settings{"TZ": "Asia/Tokyo"}, func(t *testing.T, g *Gateway) {
		client := g.Register(t, "none")
		for reason, resp := range map[string]Response{
			"no_token":                  g.Get(t, g.URL(Echo)),
			"wrong_audience":            g.Use(t, client.SignIn("bob", Other).Access),
			"wrong_verifier":            client.Redeem(client.Code("bob"), "code_verifier", strings.Repeat("x", 43)),
			"user_not_allowed":          g.Browser(t, "mallory").Visit(client.AuthorizeURL()).Approve().Response,
			"pkce_required":             g.Get(t, client.AuthorizeURL("code_challenge", "")),
			"unregistered_redirect_uri": g.Get(t, client.AuthorizeURL("redirect_uri", "https://evil.example/\n")),
		} {
			line := g.Auth.Await(t, `(?m)^.*"request_id":"`+resp.Header.Get("X-Request-Id")+`".*$`)
			Equal(t, "the reason", FromJSON[Object](t, line)["reason"], any(reason))
		}
		for line := range strings.Lines(g.Logs()) {
			entry := FromJSON[struct {
				Time, Reason string
				Status       int
			}](t, line)
			if !strings.HasSuffix(entry.Time, "Z") || (entry.Status >= 400 && entry.Reason == "") {
				t.Errorf("not in UTC, or without a reason: %s", line)
			}
		}
	})
}

func TestShutdownLetsCallsFinish(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, nil)
	token := g.Token(t, "bob", Echo)
	listening, call := openStream(t, g, http.MethodGet, token, "1h"), openStream(t, g, http.MethodPost, token, "2s")
	g.Auth.Stop()
	g.Auth.Expect(t, 0)
	Equal(t, "the call's last event", nextEvent(t, call), "data: second")
	rest, _ := io.ReadAll(listening)
	Lacks(t, string(rest), "second")
}

func TestEveryWrongSettingIsNamedAtOnce(t *testing.T) {
	t.Parallel()
	Contains(t, Command{Args: []string{Binary(t, "auth")}}.Run(t).Expect(t, 1).Stderr(),
		"BASE_DOMAIN", "GITHUB_CLIENT_ID", "GITHUB_CLIENT_SECRET", "JWT_SECRET", "REDIS_PASSWORD",
		"ACCESS_TOKEN_LIFETIME", "REFRESH_TOKEN_LIFETIME", "SESSION_TIMEOUT")

	wrong := Settings{
		"JWT_SECRET": "short-secret", "ACCESS_TOKEN_LIFETIME": "a day", "BASE_DOMAIN": "example.com:8443", "LOG_LEVEL": "loud",
		"REDIS_URL": "redis://:short-secret@host:port", "LISTEN_ADDR": "8080", "ALLOWED_ORIGINS": "example.com", "GITHUB_URL": "github.example",
	}
	message := Command{
		Args:     []string{Binary(t, "auth")},
		Settings: DeployedSettings.With(Settings{"GITHUB_CLIENT_ID": "id", "GITHUB_CLIENT_SECRET": "secret"}).With(wrong),
	}.Run(t).Expect(t, 1).Stderr()
	for name := range wrong {
		Contains(t, message, name+": ")
	}
	Contains(t, message, "ALLOWED_GITHUB_USERS: nobody may enter")
	Lacks(t, message, "short-secret")
}
