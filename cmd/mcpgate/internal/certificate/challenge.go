package certificate

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"sync/atomic"

	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"
)

// challenge holds the one challenge that is being answered, if any. It is an acmez.Solver.
type challenge struct {
	open atomic.Pointer[acme.Challenge]
}

func (c *challenge) Present(_ context.Context, asked acme.Challenge) error {
	c.open.Store(&asked)
	return nil
}

func (c *challenge) CleanUp(context.Context, acme.Challenge) error {
	c.open.Store(nil)
	return nil
}

func (c *challenge) certificate() (*tls.Certificate, error) {
	if open := c.open.Load(); open != nil && open.Type == acme.ChallengeTypeTLSALPN01 {
		return acmez.TLSALPN01ChallengeCert(*open)
	}
	return nil, errors.New("no challenge is open")
}

// Handler is for port 80. It answers the HTTP-01 challenge, and sends all else to origin.
func (k *Keeper) Handler(origin string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if open := k.challenge.open.Load(); open != nil && open.Type == acme.ChallengeTypeHTTP01 && r.URL.Path == open.HTTP01ResourcePath() {
			_, _ = io.WriteString(w, open.KeyAuthorization)
			return
		}
		to := origin + "/"
		if path := r.URL.RequestURI(); path[0] == '/' {
			to = origin + path
		}
		http.Redirect(w, r, to, http.StatusPermanentRedirect)
	})
}
