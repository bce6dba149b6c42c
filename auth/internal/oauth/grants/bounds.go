package grants

import (
	"context"
	"errors"
	"time"

	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/store"
)

// These bound what one user can put in the store. A refresh that is due is never refused.
const (
	maxGrants          = 1000
	signInsADay        = 1000
	earlyRefreshesADay = 1000
	pendingDevices     = ratelimit.Pending("oauth:devices")
)

// errEarly stops a refresh that must be counted first. It never leaves the package.
var errEarly = errors.New("the refresh is early")

// isEarly reports whether the access token that came with this refresh token has more than half of its life left, or the
// token was already used.
func (s *Service) isEarly(l link) bool {
	issued := l.Expires.Add(-s.config.RefreshLifetime)
	return !l.Replaced.IsZero() || time.Since(issued) < s.config.AccessLifetime/2
}

// CountSignIn counts a consent that the user is about to give, and refuses one too many.
func (s *Service) CountSignIn(ctx context.Context, user string) error {
	_, err := s.count(ctx, user, "sign-ins", signInsADay)
	return err
}

func (s *Service) count(ctx context.Context, user, what string, aDay int64) (ratelimit.Allowance, error) {
	// The suffix keeps these counts out of the record that the user's calls write.
	allowance, err := s.rates.Take(ctx, user+":tokens", []ratelimit.Charge{
		{Counter: what, Rates: []ratelimit.Rate{{Count: aDay, Per: "day"}}, Cost: 1},
	})
	if err != nil || !allowance.Exceeded() {
		return ratelimit.Allowance{}, err
	}
	return allowance, allowance.Check(what + " for your account")
}

// makeRoom ends the grant that has gone longest without a refresh, if the user has as many as they may.
func makeRoom(tx *store.Tx, user string) error {
	oldest, err := tx.Excess(userIndex(user), maxGrants)
	for _, id := range oldest {
		end(tx, id, user)
	}
	return err
}
