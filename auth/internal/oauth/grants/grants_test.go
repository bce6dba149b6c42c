package grants

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
	"mcpgate/auth/internal/store/storetest"
)

var (
	caller   = Caller{Client: "client"}
	verifier = strings.Repeat("v", 43)
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectRefusal(t *testing.T, err error, want reason.Reason) {
	t.Helper()
	if refusal, ok := errors.AsType[*oautherr.Error](err); !ok || refusal.Reason != want {
		t.Fatalf("got %v, want the refusal %s", err, want)
	}
}

func newService(t *testing.T) *Service {
	db := storetest.New(t)
	ring, err := keyring.Open(t.Context(), db, keyring.Config{Secret: "secret"})
	must(t, err)
	directory := users.NewDirectory(db, ring, users.Config{Providers: []string{users.Owner}})
	_, err = directory.Admit(t.Context(), users.Identity{ID: users.Owner, Provider: users.Owner})
	must(t, err)
	must(t, db.Put(t.Context(), clients.Key(caller.Client), struct{}{}, store.Forever))
	config := Config{AccessLifetime: time.Hour, RefreshLifetime: 3 * time.Hour, Grace: 10 * time.Minute}
	return New(db, ring, site.Deployed("example.com"), directory, config)
}

func owner(t *testing.T, s *Service) users.User {
	user, err := s.users.Active(t.Context(), users.Owner)
	must(t, err)
	return user
}

func newCode(t *testing.T, s *Service) string {
	consent := Consent{User: users.Owner, Client: caller.Client, Service: "a"}
	code, err := s.IssueCode(t.Context(), owner(t, s), consent, "", oauth2.S256ChallengeFromVerifier(verifier))
	must(t, err)
	return code
}

func newGrant(t *testing.T, s *Service) Exchange {
	tokens, err := s.RedeemCode(t.Context(), caller, newCode(t, s), verifier, "")
	must(t, err)
	return tokens
}

func TestACodeLastsTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		early, late := newCode(t, s), newCode(t, s)
		time.Sleep(10*time.Minute - time.Second)
		_, err := s.RedeemCode(t.Context(), caller, early, verifier, "")
		must(t, err)
		time.Sleep(time.Second)
		_, err = s.RedeemCode(t.Context(), caller, late, verifier, "")
		expectRefusal(t, err, "unknown_code")
	})
}

func TestAReplayAfterEightMinutesWorksAndAfterTenRevokes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		first := newGrant(t, s)
		second, err := s.Refresh(t.Context(), caller, first.Refresh)
		must(t, err)
		time.Sleep(8 * time.Minute)
		again, err := s.Refresh(t.Context(), caller, first.Refresh)
		if must(t, err); again.Refresh != second.Refresh {
			t.Error("the chain forked")
		}
		time.Sleep(2 * time.Minute) // A replay does not extend the grace period.
		_, err = s.Refresh(t.Context(), caller, first.Refresh)
		expectRefusal(t, err, "refresh_token_reused")
		_, err = s.Check(t.Context(), again.Access, "a")
		expectRefusal(t, err, "token_revoked")
	})
}

func TestUseRenewsAGrantAndDisuseEndsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newService(t)
		tokens := newGrant(t, s)
		for range 3 {
			time.Sleep(3*time.Hour - time.Second)
			_, err := s.Check(t.Context(), tokens.Access, "a")
			expectRefusal(t, err, "token_expired")
			tokens, err = s.Refresh(t.Context(), caller, tokens.Refresh)
			must(t, err)
		}
		time.Sleep(3 * time.Hour)
		_, err := s.Refresh(t.Context(), caller, tokens.Refresh)
		expectRefusal(t, err, "unknown_refresh_token")
	})
}

// Whichever token is presented, and whenever, the answer is the chain's one current token or the end of the grant.
func TestTheChainNeverForks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, random := newService(t), rand.New(rand.NewPCG(1, 2))
		for range 15 {
			chain, replaced := []string{newGrant(t, s).Refresh}, []time.Time{}
			for range 20 {
				time.Sleep(time.Duration(random.IntN(150)) * time.Second)
				i := max(len(chain)-1-random.IntN(4), 0)
				tokens, err := s.Refresh(t.Context(), caller, chain[i])
				if i < len(replaced) && time.Since(replaced[i]) >= s.config.Grace {
					expectRefusal(t, err, "refresh_token_reused")
					_, err = s.Refresh(t.Context(), caller, chain[len(chain)-1])
					expectRefusal(t, err, "unknown_refresh_token")
					break
				}
				must(t, err)
				if isNew := tokens.Refresh != chain[len(chain)-1]; isNew != (i == len(chain)-1) {
					t.Fatalf("token %d of %d: got a new token: %v", i, len(chain), isNew)
				} else if isNew {
					chain, replaced = append(chain, tokens.Refresh), append(replaced, time.Now())
				}
			}
		}
	})
}

func TestSigningOutAndRemovingAClientEndWhatWaitsToBeTakenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, consent := newService(t), Consent{User: users.Owner, Client: caller.Client, Service: "a"}
		code, tokens := newCode(t, s), newGrant(t, s)
		codes, err := s.BeginDevice(t.Context(), netip.Addr{}, Consent{Client: caller.Client})
		must(t, err)
		_, handle, err := s.FindDevice(t.Context(), codes.UserCode)
		must(t, errors.Join(err, s.AnswerDevice(t.Context(), handle, owner(t, s), &consent)))
		time.Sleep(time.Second)
		expectEnded := func(by Caller) {
			t.Helper()
			_, err := s.RedeemCode(t.Context(), by, code, verifier, "")
			expectRefusal(t, err, "approval_ended")
			_, err = s.PollDevice(t.Context(), by, codes.DeviceCode)
			expectRefusal(t, err, "approval_ended")
		}

		namesake := Caller{Client: caller.Client, Since: time.Now()}
		expectEnded(namesake)
		for by, want := range map[Caller]bool{caller: true, namesake: false} {
			if answer, _, err := s.Introspect(t.Context(), by, tokens.Refresh); err != nil || answer.Active != want {
				t.Errorf("%+v was told active: %v, %v", by, answer.Active, err)
			}
		}

		must(t, s.users.EndSessions(t.Context(), users.Owner))
		expectEnded(caller)
		newGrant(t, s)
	})
}
