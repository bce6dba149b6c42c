package turnstile

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// There are as many places as auth answers in a period. minPlaces is above the streams of one connection, so that
	// Traefik goes on to find other replicas.
	period    = 250 * time.Millisecond
	minPlaces = 128
	// A burst may queue up to maxWaiting, for patience. After that, a request that would wait for two periods is refused.
	patience   = 500 * time.Millisecond
	maxWaiting = 5000
)

// queue hands out the places, to one credential after another.
type queue struct {
	mu sync.Mutex
	// inside is the number of places that are taken. It may be read without mu.
	inside, places int32
	// left is the number of places that have been freed since a time.
	left  int32
	since time.Time

	lines map[string][]chan struct{}
	turns []string
	// waiting is the number of requests in lines, which have not been empty since busy.
	waiting int
	busy    time.Time
}

func newQueue() *queue { return &queue{places: minPlaces, lines: map[string][]chan struct{}{}} }

// join returns how many places a request takes, or 0 if it is refused. If there is a channel, it must wait for that to close.
func (q *queue) join(credential string) (int32, chan struct{}) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.inside < calm {
		atomic.AddInt32(&q.inside, sample)
		return sample, nil
	}
	if q.inside < q.places {
		atomic.AddInt32(&q.inside, 1)
		return 1, nil
	}
	if q.waiting == 0 {
		q.busy = time.Now()
	}
	line := q.lines[credential]
	// Each other credential gets at most one turn for each of this one's.
	room := 2 * int(q.places)
	isLong := q.waiting >= room && (len(line)+1)*len(q.turns) >= room
	if isLong && (q.waiting >= maxWaiting || time.Since(q.busy) > patience) {
		return 0, nil
	}
	if len(line) == 0 {
		q.turns = append(q.turns, credential)
	}
	turn := make(chan struct{})
	q.lines[credential] = append(line, turn)
	q.waiting++
	return 1, turn
}

func (q *queue) leave(places int32) {
	q.mu.Lock()
	defer q.mu.Unlock()
	atomic.AddInt32(&q.inside, -places)
	q.left += places
	if took := time.Since(q.since); took >= 2*period {
		q.places = int32(time.Duration(q.left) * period / took)
		if q.places < minPlaces {
			q.places = minPlaces
		}
		q.left = 0 // Traefik's interpreter would lose this in an assignment of two fields.
		q.since = time.Now()
	}
	for q.waiting > 0 && q.inside < q.places {
		credential := q.turns[0]
		line := q.lines[credential]
		q.turns = q.turns[1:]
		if len(line) > 1 {
			q.lines[credential] = line[1:]
			q.turns = append(q.turns, credential)
		} else {
			delete(q.lines, credential)
		}
		q.waiting--
		atomic.AddInt32(&q.inside, 1)
		close(line[0])
	}
}
