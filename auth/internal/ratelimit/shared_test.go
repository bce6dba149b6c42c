package ratelimit

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"mcpgate/auth/internal/store/storetest"
)

func TestReplicasTogetherAllowExactlyTheLimit(t *testing.T) {
	db := storetest.New(t)
	replicas := []*Shared{NewShared(db), NewShared(db)}
	periods := []string{"hour", "day", "month"}
	var allowed [3]atomic.Int64
	var requests sync.WaitGroup
	for i := range 600 {
		requests.Go(func() {
			allowance, err := replicas[i%2].Take(t.Context(), fmt.Sprint("user", i%3), []Charge{{Counter: "a limit", Rates: []Rate{{75, periods[i%3]}}, Cost: 1}})
			if err != nil {
				t.Error(err)
			} else if allowance.Check("requests") == nil {
				allowed[i%3].Add(1)
			}
		})
	}
	requests.Wait()
	for user := range allowed {
		if n := allowed[user].Load(); n != 75 {
			t.Errorf("user %d was allowed %d requests, want 75", user, n)
		}
	}
}
