package overload

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// machine is a process on a fake clock. Calls, refusals and the probe take turns on its one CPU.
type machine struct {
	*Queue
	call, refusal time.Duration
	cpu           chan struct{}

	mu                sync.Mutex
	answered, refused map[string]int
	longest           map[string]time.Duration
}

func newMachine(call, refusal time.Duration) *machine {
	m := &machine{call: call, refusal: refusal, answered: map[string]int{}, refused: map[string]int{}, longest: map[string]time.Duration{}}
	start := time.Now()
	m.cpu = make(chan struct{}, 1)
	m.Queue = &Queue{
		lines:   map[string][]chan struct{}{},
		cpuTime: func() time.Duration { return time.Since(start) }, catchUp: func() { m.work(time.Microsecond) },
	}
	return m
}

func (m *machine) work(d time.Duration) {
	m.cpu <- struct{}{}
	time.Sleep(d)
	<-m.cpu
}

func (m *machine) send(t *testing.T, user string) {
	start := time.Now()
	if err := m.Wait(t.Context(), user); err != nil {
		if refusal := oautherr.From(err); refusal.Reason != reason.Overloaded || refusal.Code.Status() != 503 || time.Since(start) > 0 {
			t.Errorf("got %v after %s", err, time.Since(start))
		}
		m.work(m.refusal)
		m.mu.Lock()
		defer m.mu.Unlock()
		m.refused[user]++
		return
	}
	m.work(m.call)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.answered[user]++
	m.longest[user] = max(m.longest[user], time.Since(start))
}

// offer sends a call at each interval for ten seconds, whatever becomes of the others.
func (m *machine) offer(t *testing.T, all *sync.WaitGroup, interval time.Duration, user func(int) string) {
	all.Go(func() {
		for i := range int(10 * time.Second / interval) {
			all.Go(func() { m.send(t, user(i)) })
			time.Sleep(interval)
		}
	})
}

func named(user string) func(int) string { return func(int) string { return user } }

// inBubble runs test with two CPUs' worth of calls in each round, whatever this machine has.
func inBubble(t *testing.T, test func(*testing.T)) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	synctest.Test(t, func(t *testing.T) {
		test(t)
		time.Sleep(time.Minute)
	})
}

func TestAFloodIsRefusedAtOnceAndStarvesNobodyElse(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		m := newMachine(2*time.Millisecond, 50*time.Microsecond)
		var all sync.WaitGroup
		m.offer(t, &all, m.call/3, named("flood"))
		m.offer(t, &all, 20*time.Millisecond, named("other"))
		all.Wait()
		if m.refused["other"] > 0 || m.longest["other"] > 200*time.Millisecond {
			t.Errorf("the other user had %d refusals, and waited %s", m.refused["other"], m.longest["other"])
		}
		if m.answered["flood"] < 4000 || m.refused["flood"] < 9000 || m.longest["flood"] > 3*time.Second {
			t.Errorf("of 15,000 calls %d were answered, within %s, and %d refused", m.answered["flood"], m.longest["flood"], m.refused["flood"])
		}
	})
}

func TestTheQueueIsBoundedWhenEachCallIsAnotherUsers(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		m := newMachine(2*time.Millisecond, 50*time.Microsecond)
		var all sync.WaitGroup
		m.offer(t, &all, m.call/3, func(i int) string { return fmt.Sprint(i) })
		all.Wait()
		for user, wait := range m.longest {
			if wait > 3*time.Second {
				t.Fatalf("user %s waited %s", user, wait)
			}
		}
		m.Queue.mu.Lock()
		defer m.Queue.mu.Unlock()
		if len(m.answered) < 4000 || len(m.lines)+len(m.turns)+m.waiting > 0 {
			t.Errorf("%d were answered, and %d lines are left", len(m.answered), len(m.lines))
		}
	})
}

func TestClientsThatRetryAtOnceLeaveTimeForAnswers(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		m := newMachine(time.Millisecond, 50*time.Microsecond)
		var all sync.WaitGroup
		start := time.Now()
		for range 1500 {
			time.Sleep(m.call / 4)
			all.Go(func() {
				for time.Since(start) < 5*time.Second {
					m.send(t, "flood")
				}
			})
		}
		all.Wait()
		if m.refused["flood"] == 0 || m.answered["flood"] < int(time.Since(start)/m.call)*8/10 {
			t.Errorf("%d answers and %d refusals in %s", m.answered["flood"], m.refused["flood"], time.Since(start))
		}
	})
}

func TestABurstIsNotRefused(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		m := newMachine(5*time.Millisecond, 0)
		var all sync.WaitGroup
		for range 500 {
			all.Go(func() { m.send(t, "user") })
			time.Sleep(m.call / 10)
		}
		all.Wait()
		if m.answered["user"] != 500 || m.longest["user"] < time.Second {
			t.Errorf("%d were answered, within %s", m.answered["user"], m.longest["user"])
		}
	})
}

func TestTheProbeEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	catchUp, err := newProbe(ctx)
	if err != nil {
		t.Fatal(err)
	}
	before := cpuTime()
	for i := range 2000 {
		if catchUp(); i == 1000 {
			cancel()
		}
	}
	if cpuTime() <= before {
		t.Error("no CPU time was counted")
	}
}
