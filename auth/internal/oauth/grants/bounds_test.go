package grants

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/store"
)

// spend uses up all but one of a day's allowance.
func spend(t *testing.T, s *Service, what string, aDay int64) {
	charge := ratelimit.Charge{Counter: what, Rates: []ratelimit.Rate{{Count: aDay, Per: "day"}}, Cost: aDay - 1}
	_, err := s.rates.Take(t.Context(), users.Owner+":tokens", []ratelimit.Charge{charge})
	must(t, err)
}

func TestOnlyEarlyRefreshesAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		first := newGrant(t, s)
		spend(t, s, "early refreshes", earlyRefreshesADay)
		second, err := s.Refresh(t.Context(), caller, first.Refresh)
		must(t, err)
		for _, token := range []string{first.Refresh, second.Refresh} {
			refused, err := s.Refresh(t.Context(), caller, token)
			expectRefusal(t, err, reason.RateLimited)
			if !refused.Allowance.Exceeded() || refused.Access != "" {
				t.Errorf("got %+v", refused.Allowance)
			}
		}
		time.Sleep(s.config.AccessLifetime / 2)
		_, err = s.Refresh(t.Context(), caller, second.Refresh)
		must(t, err)
		_, err = s.Refresh(t.Context(), caller, first.Refresh)
		expectRefusal(t, err, reason.RefreshTokenReused)
	})
}

func TestSignInsAreLimitedForADay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		spend(t, s, "sign-ins", signInsADay)
		must(t, s.CountSignIn(t.Context(), users.Owner))
		expectRefusal(t, s.CountSignIn(t.Context(), users.Owner), reason.RateLimited)
		must(t, s.CountSignIn(t.Context(), "another"))
		time.Sleep(24 * time.Hour)
		must(t, s.CountSignIn(t.Context(), users.Owner))
		time.Sleep(time.Second)
	})
}

func TestOneGrantTooManyEndsTheLeastRecentlyRefreshed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		used := newGrant(t, s)
		time.Sleep(time.Minute)
		idle := newGrant(t, s)
		time.Sleep(s.config.AccessLifetime / 2)
		used, err := s.Refresh(t.Context(), caller, used.Refresh)
		must(t, err)
		must(t, s.db.Update(t.Context(), func(tx *store.Tx) error {
			for i := range maxGrants - 2 {
				s.keep(tx, Grant{Consent: ownersConsent, ID: time.Duration(i).String()})
			}
			return nil
		}))
		newGrant(t, s)
		_, err = s.Check(t.Context(), idle.Access, "a")
		expectRefusal(t, err, reason.TokenRevoked)
		_, err = s.Check(t.Context(), used.Access, "a")
		must(t, err)
	})
}

func TestAFloodOfDeviceCodesEndsOnlyItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		begin := func(from string) string {
			time.Sleep(time.Millisecond)
			codes, err := s.BeginDevice(t.Context(), netip.MustParseAddr(from), Consent{Client: caller.Client})
			must(t, err)
			return codes.UserCode
		}
		others, first := begin("192.0.2.1"), begin("2001:db8::1")
		for range 250 {
			begin("2001:db8::2")
		}
		_, _, err := s.FindDevice(t.Context(), others)
		must(t, err)
		_, _, err = s.FindDevice(t.Context(), first)
		expectRefusal(t, err, reason.UnknownUserCode)
		for _, prefix := range []string{"oauth:device:", "oauth:user_code:"} {
			if keys, err := s.db.Keys(t.Context(), prefix); len(keys) != 201 {
				t.Errorf("%d of %s are stored: %v", len(keys), prefix, err)
			}
		}
	})
}
