package standin

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"
)

// Provider stands in for an API's OAuth server that is as strict as RFC 6749 allows: it takes the
// client's secret only in the header, needs PKCE, and gives refresh tokens that work once.
type Provider struct {
	// Lifetime is that of new access tokens, in seconds.
	Lifetime  atomic.Int64
	Down      atomic.Bool
	Refreshes atomic.Int64

	codes, refreshTokens sync.Map
}

type providerCode struct{ account, challenge, redirect string }

// Revoke voids every refresh token.
func (p *Provider) Revoke() { p.refreshTokens.Clear() }

func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	switch account := r.PostFormValue("account"); {
	case r.URL.Path == "/token":
		p.token(w, r)
	case account == "":
		fmt.Fprint(w, `<title>Provider stand-in</title><form method="post"><input name="account"></form>`)
	default:
		code := rand.Text()
		p.codes.Store(code, providerCode{account, query.Get("code_challenge"), query.Get("redirect_uri")})
		http.Redirect(w, r, query.Get("redirect_uri")+"?"+url.Values{"code": {code}, "state": {query.Get("state")}}.Encode(), http.StatusFound)
	}
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	if p.Down.Load() {
		http.Error(w, "down", http.StatusBadGateway)
		return
	}
	if id, secret, _ := r.BasicAuth(); id != "upstream-client" || secret != "upstream-client-secret" {
		writeJSON(w, http.StatusUnauthorized, map[string]string{"error": "invalid_client"})
		return
	}
	var account any
	if r.FormValue("grant_type") == "refresh_token" {
		p.Refreshes.Add(1)
		account, _ = p.refreshTokens.LoadAndDelete(r.FormValue("refresh_token"))
		time.Sleep(300 * time.Millisecond) // Slow enough for other callers to pile up.
	} else if stored, ok := p.codes.LoadAndDelete(r.FormValue("code")); ok {
		if code := stored.(providerCode); code.challenge == oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) && code.redirect == r.FormValue("redirect_uri") {
			account = code.account
		}
	}
	if account == nil {
		writeJSON(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant"})
		return
	}
	refresh := "upstream-refresh-" + rand.Text()
	p.refreshTokens.Store(refresh, account)
	writeJSON(w, http.StatusOK, map[string]any{
		"access_token": fmt.Sprintf("upstream-access-%s-%s", account, rand.Text()), "token_type": "Bearer", "refresh_token": refresh, "expires_in": p.Lifetime.Load(),
	})
}
