package turnstile

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// site is the turnstile before an auth that answers one call a millisecond, before a backend that takes a minute.
type site struct {
	http.Handler
	all sync.WaitGroup

	mu                sync.Mutex
	atAuth, most      int
	free              time.Time
	answered, refused map[string]int
	longest           map[string]time.Duration
}

func withSite(t *testing.T, test func(*site)) {
	synctest.Test(t, func(t *testing.T) {
		shared = newQueue()
		s := &site{answered: map[string]int{}, refused: map[string]int{}, longest: map[string]time.Duration{}}
		s.Handler, _ = New(t.Context(), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch s.ask(); r.Header.Get("Authorization") {
			case "dead":
				w.WriteHeader(http.StatusUnauthorized)
				return
			case "held":
				time.Sleep(25 * time.Second)
			}
			if trace := httptrace.ContextClientTrace(r.Context()); trace != nil {
				trace.GotFirstResponseByte()
			}
			time.Sleep(time.Minute)
		}), CreateConfig(), "")
		test(s)
		s.all.Wait()
		synctest.Wait()
		shared.mu.Lock()
		defer shared.mu.Unlock()
		if shared.inside != 0 || shared.waiting+len(shared.lines)+len(shared.turns) > 0 {
			t.Errorf("%d places are still taken, and %d lines are left", shared.inside, len(shared.lines))
		}
	})
}

func (s *site) ask() {
	s.mu.Lock()
	s.atAuth++
	s.most, s.free = max(s.most, s.atAuth), time.Now().Add(max(time.Until(s.free), 0)+time.Millisecond)
	wait := time.Until(s.free)
	s.mu.Unlock()
	time.Sleep(wait)
	s.mu.Lock()
	s.atAuth--
	s.mu.Unlock()
}

// offer sends so many calls, one in each interval. They are counted under name.
func (s *site) offer(name string, calls int, interval time.Duration, credential func(int) string) {
	s.all.Go(func() {
		for i := range calls {
			s.all.Go(func() {
				w, r, start := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil), time.Now()
				r.Header.Set("Authorization", credential(i))
				s.ServeHTTP(w, r)
				s.mu.Lock()
				defer s.mu.Unlock()
				if w.Code == http.StatusServiceUnavailable && w.Header().Get("Retry-After") != "" && time.Since(start) == 0 {
					s.refused[name]++
					return
				}
				s.answered[name]++
				s.longest[name] = max(s.longest[name], time.Since(start)-time.Minute)
			})
			time.Sleep(interval)
		}
	})
}

func always(credential string) func(int) string { return func(int) string { return credential } }

func TestThreeTimesTheCapacityKeepsAuthBusyAndBounded(t *testing.T) {
	withSite(t, func(s *site) {
		s.offer("all", 15_000, time.Millisecond/3, func(i int) string { return fmt.Sprint(i % 1000) })
		s.all.Wait()
		if n := s.answered["all"]; n < 5000 || n > 6000 || s.most > 400 || s.longest["all"] > 2*time.Second {
			t.Errorf("%d were answered within %s, and %d were at auth at once", n, s.longest["all"], s.most)
		}
	})
}

func TestAFloodDoesNotStarveAnotherCredential(t *testing.T) {
	for _, flooder := range []string{"good", "dead", ""} {
		withSite(t, func(s *site) {
			s.offer("flood", 9000, time.Millisecond/3, always(flooder))
			s.offer("other", 30, 100*time.Millisecond, always("other"))
			s.all.Wait()
			if s.refused["flood"] < 4000 || s.refused["other"] > 0 || s.longest["other"] > 400*time.Millisecond {
				t.Errorf("%q: refused %v, and the waits were %v", flooder, s.refused, s.longest)
			}
		})
	}
}

func TestBurstsSlowBackendsAndHeldCallsAreNoOverload(t *testing.T) {
	withSite(t, func(s *site) {
		s.offer("burst", 1000, 0, always("a"))
		time.Sleep(2 * time.Second)
		s.offer("steady", 5000, 2*time.Millisecond, always("b"))
		s.offer("held", 100, 10*time.Millisecond, always("held"))
		s.all.Wait()
		if len(s.refused) > 0 {
			t.Errorf("refused %v", s.refused)
		}
	})
}
