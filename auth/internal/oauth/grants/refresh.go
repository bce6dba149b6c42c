package grants

import (
	"context"
	"errors"
	"time"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
)

func refreshKey(token string) string { return "oauth:refresh:" + secret.Hash(token) }

// link is a refresh token's place in its chain. It is kept after the token is replaced, to recognise a replay.
type link struct {
	Grant      string    `json:"grant"`
	Generation int       `json:"generation"`
	Expires    time.Time `json:"expires"`
	Replaced   time.Time `json:"replaced,omitzero"`
}

// findChain returns a refresh token's link and grant. found is false if either has gone.
func findChain(tx *store.Tx, token string) (l link, grant Grant, found bool, err error) {
	found, err = tx.Get(refreshKey(token), &l)
	if found {
		found, err = tx.Get(grantKey(l.Grant), &grant)
	}
	return l, grant, found, err
}

// Refresh exchanges a refresh token for new tokens, as the package's comment describes.
func (s *Service) Refresh(ctx context.Context, caller Caller, token string) (Exchange, error) {
	x, err := s.refresh(ctx, caller, token, false)
	if !errors.Is(err, errEarly) {
		return x, err
	}
	if x.Allowance, err = s.count(ctx, x.Event.User, "early refreshes", earlyRefreshesADay); err != nil {
		return x, err
	}
	return s.refresh(ctx, caller, token, true)
}

func (s *Service) refresh(ctx context.Context, caller Caller, token string, isCounted bool) (Exchange, error) {
	x, err := s.exchange(ctx, func(tx *store.Tx, x *Exchange) error {
		l, grant, found, err := findChain(tx, token)
		if err != nil {
			return err
		}
		if !found || (grant.Client == caller.Client && grant.Created.Before(caller.Since)) {
			return oautherr.InvalidGrant.Refuse(reason.UnknownRefreshToken, "The refresh token is unknown, has expired or was revoked.")
		}
		if err := s.checkUse(tx, grant.Consent, stamp{}, caller, &x.Event); err != nil {
			return err
		}
		if !l.Replaced.IsZero() && time.Since(l.Replaced) >= s.config.Grace {
			x.revoke(tx, grant.ID, grant.User)
			return nil
		}
		if !isCounted && s.isEarly(l) {
			return errEarly
		}
		rotate := l.Replaced.IsZero()
		if rotate {
			grant.Generation, l.Replaced = l.Generation+1, time.Now().UTC()
			tx.Put(refreshKey(token), l, s.config.RefreshLifetime)
		}
		current := s.advance(token, grant.Generation-l.Generation)
		if rotate {
			s.save(tx, grant, current)
		}
		x.Event.Kind = audit.Refresh
		x.Tokens, err = s.tokens(tx, grant, current)
		return err
	})
	if x.Event.Kind == audit.Revocation {
		return x, oautherr.InvalidGrant.Refuse(reason.RefreshTokenReused,
			"The refresh token was replaced some time ago, so it may have been stolen. The grant is now revoked.")
	}
	return x, err
}

// advance returns the token that is the given number of steps further along the chain.
func (s *Service) advance(token string, steps int) string {
	key := s.keyring.Key("refresh chain")
	for range steps {
		token = secret.Derive(secret.RefreshToken, key[:], token)
	}
	return token
}
