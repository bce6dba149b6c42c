// Package bridge serves other people's MCP servers over Streamable HTTP: a stdio server by
// running it, and a remote one by proxy.
//
// Each session has a child process of its own, and messages pass between the two unread. Whatever
// client and server agree on therefore works, including methods that no SDK knows.
package bridge

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"time"
)

const (
	maxMessage = 32 << 20
	// spareAfter is how long a session must have been idle before it gives way to a new one.
	// Many clients open sessions freely and never end them.
	spareAfter = 5 * time.Minute
	// healthyFor is how long one successful start of the server vouches for it.
	healthyFor = 10 * time.Minute
)

var errFull = errors.New("this server has as many sessions as it allows (BRIDGE_MAX_SESSIONS): try again later")

type bridge struct {
	program     program
	log         *slog.Logger
	maxSessions int
	idle        time.Duration

	mu       sync.Mutex
	sessions map[string]*session
	closed   bool
	children sync.WaitGroup

	checking    sync.Mutex
	lastHealthy time.Time
}

// begin starts a session, and returns its id.
func (b *bridge) begin() (string, *session, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed || (len(b.sessions) >= b.maxSessions && !b.endIdlest()) {
		return "", nil, errFull
	}
	s, err := b.program.newSession(b.log)
	if err != nil {
		return "", nil, err
	}
	id := rand.Text()
	b.sessions[id] = s
	b.children.Go(func() {
		b.awaitEnd(s)
		b.end(id)
		<-s.child.exited
	})
	return id, s, nil
}

func (b *bridge) awaitEnd(s *session) {
	for idle := s.idleFor(); idle < b.idle; idle = s.idleFor() {
		select {
		case <-s.ended:
			return
		case <-time.After(b.idle - idle):
		}
	}
}

func (b *bridge) find(id string) *session {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.sessions[id]
}

func (b *bridge) end(id string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.endLocked(id)
}

func (b *bridge) endLocked(id string) {
	if s := b.sessions[id]; s != nil {
		delete(b.sessions, id)
		go s.child.stop()
	}
}

func (b *bridge) endIdlest() bool {
	idlest, longest := "", spareAfter
	for id, s := range b.sessions {
		if idle := s.idleFor(); idle > longest {
			idlest, longest = id, idle
		}
	}
	b.endLocked(idlest)
	return idlest != ""
}

// Close ends every session, and waits for the children to go.
func (b *bridge) Close() error {
	b.mu.Lock()
	b.closed = true
	for id := range b.sessions {
		b.endLocked(id)
	}
	b.mu.Unlock()
	b.children.Wait()
	return nil
}

// Health starts the server and has it answer initialize, unless that worked recently.
func (b *bridge) Health(ctx context.Context, initialize []byte) error {
	b.checking.Lock()
	defer b.checking.Unlock()
	if time.Since(b.lastHealthy) < healthyFor {
		return nil
	}
	request, _, err := parse(initialize)
	if err != nil {
		return err
	}
	s, err := b.program.newSession(b.log)
	if err != nil {
		return err
	}
	defer s.child.stop()
	st, err := s.open(request)
	if err != nil {
		return err
	}
	defer s.close(st)
	_ = s.send(request[0]) // A child that cannot be written to has ended, which is reported below.
	for {
		select {
		case m := <-st.messages:
			if m.failed {
				return errors.New("the server refused initialize")
			}
			if m.method == "" {
				b.lastHealthy = time.Now()
				return nil
			}
		case <-s.ended:
			return errors.New("the server ended before it answered initialize: see its log")
		case <-ctx.Done():
			return errors.New("the server did not answer initialize in time")
		}
	}
}
