// Package overload keeps a replica useful when it is sent more calls than it has CPU for.
//
// Left alone, such calls queue in the kernel and in Go's scheduler, where nobody can see whose they are or turn one away,
// and where refreshes, health checks and the store's answers wait behind them. So once input is seen to wait, calls
// queue here instead. They leave a few at a time, one user after another, and between two such rounds the process
// catches up with its input. A call that would wait too long is refused as it arrives.
package overload

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

const (
	// maxLag is how long input may wait before calls queue. It is measured this often while there are calls.
	maxLag = 10 * time.Millisecond
	// patience is the wait beyond which a call is refused. The queue has room for as many as left it in the last such period.
	// minRoom is above what the turnstile lets through to a slow replica, so that a call is not refused after a wait in Traefik.
	patience         = 500 * time.Millisecond
	minRoom, maxRoom = 256, 2000
	// A refusal costs up to half of what a cheap call does, so clients that retry at once could leave no CPU for answers.
	// One refusal is therefore earned by each refusalPrice of CPU time. Without one, a call may wait stretch times as long.
	refusalPrice = 400 * time.Microsecond
	stretch      = 4
)

// Queue decides when each call may go on.
type Queue struct {
	// catchUp returns once the input that had arrived before it has been read. cpuTime is what the process has used.
	catchUp func()
	cpuTime func() time.Duration

	watching, behind atomic.Bool

	mu sync.Mutex
	// lines has each user's waiting calls, and turns the order in which those users are served.
	lines map[string][]chan struct{}
	turns []string
	// waiting is the number of calls in lines, and arrived that of all calls since the last round.
	waiting, arrived int
	room             int
	// spent is the CPU time up to which refusals have been earned and used.
	spent, earned time.Duration
}

// New returns a Queue, which works until ctx ends and lets all calls through after that.
func New(ctx context.Context) (*Queue, error) {
	catchUp, err := newProbe(ctx)
	return &Queue{catchUp: catchUp, cpuTime: cpuTime, lines: map[string][]chan struct{}{}}, err
}

// Wait returns when one of the user's calls may go on, which is at once unless the process is behind. It may refuse the call.
func (q *Queue) Wait(ctx context.Context, user string) error {
	if !q.watching.Load() && q.watching.CompareAndSwap(false, true) {
		go q.watch()
	}
	if !q.behind.Load() {
		return nil
	}
	if turn := q.join(user); turn != nil {
		select {
		case <-turn:
			return nil
		case <-ctx.Done():
		}
	}
	return oautherr.TemporarilyUnavailable.Refuse(reason.Overloaded,
		"The gateway is overloaded, and the call did not run. Try again in a moment.")
}

// join returns a channel that is closed when it is the call's turn, or nil if the call is refused.
func (q *Queue) join(user string) chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	turn, line := make(chan struct{}), q.lines[user]
	if !q.behind.Load() {
		close(turn)
		return turn
	}
	q.arrived++
	// Each other user gets at most one turn for each of this user's.
	switch ahead := min((len(line)+1)*len(q.turns), q.waiting); {
	case ahead < q.room:
	case ahead >= stretch*q.room:
		return nil
	case q.spent+refusalPrice <= q.earned:
		q.spent += refusalPrice
		return nil
	}
	if line == nil {
		q.turns = append(q.turns, user)
	}
	q.lines[user] = append(line, turn)
	q.waiting++
	return turn
}

// watch measures the lag once. If that is too long, it runs the queue until that is empty.
func (q *Queue) watch() {
	defer q.watching.Store(false)
	start := time.Now()
	if q.catchUp(); time.Since(start) < maxLag {
		time.Sleep(maxLag)
		return
	}
	q.setRoom(maxRoom) // Until the rate is known.
	q.behind.Store(true)
	for served, since, quiet := 0, time.Now(), time.Now(); ; {
		q.catchUp()
		n, isBusy := q.round()
		if served += n; isBusy {
			quiet = time.Now()
		} else if n == 0 || time.Since(quiet) > patience {
			if q.stop() {
				return
			}
		}
		if took := time.Since(since); took >= patience {
			q.setRoom(int(time.Duration(served) * patience / took))
			served, since = 0, time.Now()
		}
	}
}

func (q *Queue) setRoom(calls int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.room = min(max(calls, minRoom), maxRoom)
}

// round lets some calls go on. It returns how many, and whether others still wait.
func (q *Queue) round() (served int, isBusy bool) {
	used, share := q.cpuTime(), 16*runtime.GOMAXPROCS(0)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.earned, q.spent = used, max(q.spent, used-patience/10)
	// However many calls arrive, a part of them is answered.
	served = min(max(share, q.arrived/8), q.waiting)
	for range served {
		user := q.turns[0]
		line := q.lines[user]
		close(line[0])
		if q.turns = q.turns[1:]; len(line) > 1 {
			q.lines[user], q.turns = line[1:], append(q.turns, user)
		} else {
			delete(q.lines, user)
		}
	}
	q.waiting, q.arrived = q.waiting-served, 0
	return served, q.waiting > 0
}

// stop ends the queueing, unless a call has joined since the last round.
func (q *Queue) stop() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.behind.Store(q.waiting > 0)
	return q.waiting == 0
}
