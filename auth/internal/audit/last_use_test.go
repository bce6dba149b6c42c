package audit

import (
	"testing"
	"time"

	"mcpgate/auth/internal/store/storetest"
)

func TestALastUseIsStoredAtOnceAndThenAtIntervals(t *testing.T) {
	l := New(storetest.New(t), Config{Retention: time.Hour, MaxRecords: 1000})
	use := func(grant string) time.Time {
		l.Record(t.Context(), "verify", &Event{Kind: Request, User: "u", Grant: grant})
		l.CatchUp(t.Context())
		uses, err := l.LastUses(t.Context(), []string{grant})
		if err != nil || uses[grant].IsZero() {
			t.Fatalf("got %v, %v", uses, err)
		}
		return uses[grant]
	}
	first := use("a")
	if !use("b").After(first) || !use("a").Equal(first) {
		t.Error("only another grant's use is news")
	}
	l.noted.since = l.noted.since.Add(-lastUseLag)
	if !use("a").After(first) {
		t.Error("the use was not stored again")
	}
}
