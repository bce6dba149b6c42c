package verify

import (
	"strings"
	"testing"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
)

const day = 24 * time.Hour

func tierPolicy(terms string) string { return "tiers:\n  free: {who: everyone, " + terms + "}\n" }

// keyIn makes a key in a tier, or a child if parent is a key's secret. It returns the secret.
func (w *world) keyIn(user, tier, parent string, rates ...ratelimit.Rate) string {
	ctx, terms := w.t.Context(), apikeys.Terms{Name: "k", Services: []string{"a"}, Tier: tier, Rate: rates}
	owner, err := w.Users.Active(ctx, user)
	must(w.t, err)
	chain, _ := w.APIKeys.Check(ctx, parent)
	must(w.t, terms.PlaceIn(w.Policy.Current().Policy, owner, chain, w.Users.Contact))
	_, secret, err := w.APIKeys.Create(ctx, user, chain, terms)
	must(w.t, err)
	return secret
}

// use makes a call with each token in turn, on alternate replicas.
func (w *world) use(want reason.Reason, tokens ...string) (v *Verdict) {
	w.t.Helper()
	for i, token := range tokens {
		v = w.check(w.replicas[i%2].Decide(w.t.Context(), post(token, toolCall(1, "read", "{}"))), want)
	}
	return v
}

func TestMoreKeysGetNoMoreOfATier(t *testing.T) {
	inWorld(t, tierPolicy("rate: 4/month"), func(w *world) {
		first, second := w.keyIn("alice", "free", ""), w.keyIn("alice", "free", "")
		child := w.keyIn("alice", "", first, ratelimit.Rate{Count: 1000, Per: "month"})
		w.use(allowed, first, second, child, w.keyIn("alice", "", child))
		w.use(reason.RateLimited, first, second, child, w.hubsCredential(child))
		w.use(allowed, w.keyIn("bob", "free", ""), w.keyIn("alice", "", ""), w.signIn("alice").Access)

		must(w.t, w.APIKeys.RevokeAll(w.t.Context(), "alice"))
		time.Sleep(29 * day)
		fresh := w.keyIn("alice", "free", "")
		if text := w.use(reason.RateLimited, fresh).Refusal.Text; !strings.Contains(text, "in the tier free: the limit is 4 in 30 days") {
			w.t.Error(text)
		}
		time.Sleep(day)
		w.use(allowed, fresh)
	})
}

func TestAChangedTierHoldsForTheKeysThatExist(t *testing.T) {
	inWorld(t, tierPolicy("rate: 2/month"), func(w *world) {
		key := w.keyIn("alice", "free", "")
		child := w.keyIn("alice", "", key)
		hub, open := w.hubsCredential(child), w.use(allowed, key, child)
		w.setPolicy(tierPolicy("rate: [3/month, 9/hour], answer: tool_error"))
		w.use(allowed, hub)
		if w.use(reason.RateLimited, key).Refused == nil {
			w.t.Error("the refusal is no tool error")
		}

		for _, policy := range []string{"{}", "tiers: {free: {who: carol, rate: 9/month}}"} {
			w.setPolicy(policy)
			w.use(reason.TierDenied, key, child, hub)
			_, byDirectory := w.Directory(w.t.Context(), hub, "")
			if byRecheck := w.Recheck(w.t.Context(), open); !oautherr.IsRefusal(byRecheck) || !oautherr.IsRefusal(byDirectory) {
				w.t.Errorf("an open request gets %v, and the hub's directory %v", byRecheck, byDirectory)
			}
		}
		w.setPolicy(tierPolicy("rate: 4/month"))
		w.use(allowed, child)
		w.use(reason.RateLimited, child)
	})
}

func TestNoKeyOutlivesItsTiersLifetime(t *testing.T) {
	inWorld(t, tierPolicy("rate: 99/month, lifetime: 10d"), func(w *world) {
		key := w.keyIn("alice", "free", "")
		time.Sleep(4 * day)
		child := w.keyIn("alice", "", key)
		w.setPolicy(tierPolicy("rate: 99/month, lifetime: 5d"))
		time.Sleep(day - time.Second)
		w.use(allowed, key, child)
		time.Sleep(time.Second)
		w.use(reason.TokenExpired, key, child)

		w.setPolicy(tierPolicy("rate: 99/month"))
		w.use(allowed, key, child)
		time.Sleep(5 * day)
		w.use(reason.UnknownAPIKey, key, child)
	})
}

func TestTheDefaultTierHoldsEveryOtherKey(t *testing.T) {
	const pro = "  pro: {who: everyone, rate: 9/month}\n"
	inWorld(t, "tiers:\n"+pro, func(w *world) {
		older := w.keyIn("alice", "", "")
		proChild := w.keyIn("alice", "pro", older)
		w.setPolicy(tierPolicy("rate: 3/month, default: true") + pro)
		w.use(allowed, older, proChild, w.keyIn("alice", "", ""))
		w.use(reason.RateLimited, older, proChild, w.keyIn("alice", "free", ""))
		paid := w.keyIn("alice", "pro", "")
		w.use(allowed, paid, w.keyIn("alice", "", paid), w.signIn("alice").Access)

		w.setPolicy("tiers: {free: {who: carol, rate: 9/month, default: true}}")
		w.use(reason.TierDenied, older)
	})
}

func TestAHeldCallCountsInItsTierOnlyIfItRuns(t *testing.T) {
	inWorld(t, askPolicy+tierPolicy("rate: 2/month"), func(w *world) {
		key := w.keyIn("alice", "free", "")
		denied := w.hold(w.t.Context(), post(key, toolCall(1, "write", `{"n":1}`)))
		w.answer(false)
		w.check(<-denied, reason.ApprovalDenied)
		approved := w.hold(w.t.Context(), post(key, toolCall(2, "write", `{"n":2}`)))
		w.answer(true)
		w.check(<-approved, allowed)
		w.use(allowed, key)
		w.use(reason.RateLimited, key)
	})
}

func TestARevokedKeyLeavesNoMonthBehind(t *testing.T) {
	inWorld(t, "{}", func(w *world) {
		months := func() int {
			keys, err := w.DB.Keys(w.t.Context(), "oauth:month:")
			must(w.t, err)
			return len(keys)
		}
		rate := ratelimit.Rate{Count: 5, Per: "month"}
		v := w.use(allowed, w.keyIn("alice", "", w.keyIn("alice", "", "", rate), rate))
		before := months()
		must(w.t, w.APIKeys.Revoke(w.t.Context(), v.Caller.Chain[1]))
		late := w.takeRates(w.t.Context(), w.Policy.Current().Policy, v) // A request that was authenticated just before.
		if before != 2 || months() != 0 || oautherr.From(late).Reason != reason.UnknownAPIKey {
			w.t.Errorf("%d counts before and %d after, and a late request gets %v", before, months(), late)
		}
	})
}
