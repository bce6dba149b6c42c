package grants

import (
	"errors"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/identity/users"
)

var ownersConsent = Consent{User: users.Owner, Client: caller.Client, Service: "a"}

// approvedDevice returns a device code that user has approved.
func approvedDevice(t *testing.T, s *Service, user users.User) string {
	codes, err := s.BeginDevice(t.Context(), netip.Addr{}, Consent{Client: caller.Client})
	must(t, err)
	_, handle, err := s.FindDevice(t.Context(), codes.UserCode)
	must(t, errors.Join(err, s.AnswerDevice(t.Context(), handle, user, &ownersConsent)))
	return codes.DeviceCode
}

func TestNoGrantOutlivesASignOutThatRacesWithItsExchange(t *testing.T) {
	s, ctx := newService(t), t.Context()
	for range 10 {
		var exchanges []func()
		for range 3 {
			code, device, refresh := newCode(t, s), approvedDevice(t, s, owner(t, s)), newGrant(t, s).Refresh
			exchanges = append(exchanges,
				func() { _, _ = s.RedeemCode(ctx, caller, code, verifier, "") },
				func() { _, _ = s.PollDevice(ctx, caller, device) },
				func() { _, _ = s.Refresh(ctx, caller, refresh) })
		}
		var running sync.WaitGroup
		for _, exchange := range exchanges {
			running.Go(exchange)
		}
		must(t, s.users.EndSessions(ctx, users.Owner))
		must(t, s.EndAll(ctx, users.Owner))
		running.Wait()
		if left, err := s.Of(ctx, users.Owner); len(left) > 0 || err != nil {
			t.Fatalf("%d grants are left: %v", len(left), err)
		}
	}
}

func TestConsentGivenDuringASignOutIsVoid(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		authenticated := owner(t, s)
		time.Sleep(time.Second)
		must(t, s.users.EndSessions(t.Context(), users.Owner))
		time.Sleep(time.Second)
		code, err := s.IssueCode(t.Context(), authenticated, ownersConsent, "", oauth2.S256ChallengeFromVerifier(verifier))
		must(t, err)
		_, err = s.RedeemCode(t.Context(), caller, code, verifier, "")
		expectRefusal(t, err, "approval_ended")
		_, err = s.PollDevice(t.Context(), caller, approvedDevice(t, s, authenticated))
		expectRefusal(t, err, "approval_ended")
	})
}

func TestACodeWithoutAnEpochEndsWithALaterSignOut(t *testing.T) {
	now := time.Now()
	for signedOut, want := range map[time.Time]bool{{}: true, now.Add(-time.Second): true, now.Add(time.Second): false} {
		if got := (stamp{Given: now}).holds(users.User{SignedOut: signedOut}, caller); got != want {
			t.Errorf("signed out at %v: got %v", signedOut, got)
		}
	}
}
