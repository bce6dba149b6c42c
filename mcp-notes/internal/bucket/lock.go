package bucket

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	mathrand "math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// leaseTime is how long a user's changes wait for a replica that died with their lock.
	leaseTime = 6 * time.Second
	// holdTime is how long a holder goes on after it sent its last successful renewal.
	holdTime      = leaseTime - time.Second
	renewInterval = leaseTime / 4
	// lockWait bounds the wait for a lock. Clients commonly give up after a minute.
	lockWait     = 40 * time.Second
	maxLockBytes = 64 << 10
)

var (
	errBusy      = errors.New("your notes are busy with other changes, and this one was not made: try again")
	errLeaseLost = errors.New("the lock on a user's notes could not be renewed in time")
)

// lockState is the content of a user's lock.
type lockState struct {
	// Holder is random for each change, and empty while the lock is free.
	Holder string `json:"holder,omitempty"`
	// Nonce is random for each write, so that no ETag comes back.
	Nonce string `json:"nonce"`
	// Created reports that the folder has been given its first notes, or needs none.
	Created bool `json:"created"`
	// Usage is there only while the lock is free, so a holder that dies leaves the folder to be counted again.
	Usage storage.Usage `json:"usage,omitzero"`
	Move  *pendingMove  `json:"move,omitempty"`
}

// readLock returns an empty ETag if the user has no lock yet.
func (f *folder) readLock(ctx context.Context) (lockState, string, error) {
	var state lockState
	etag, err := f.readJSON(ctx, "lock", maxLockBytes, &state)
	return state, etag, err
}

// readJSON reads one of the user's own objects, and returns its ETag, or nothing if there is no such object.
func (f *folder) readJSON(ctx context.Context, name string, limit int64, value any) (string, error) {
	object, body, err := f.client.Get(ctx, f.own+name)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, limit))
	if err == nil && json.Unmarshal(data, value) != nil {
		err = storage.Unavailable(fmt.Errorf("the object %s is damaged: restore it, or delete it", f.own+name))
	}
	return object.ETag, err
}

func (f *folder) writeJSON(ctx context.Context, name, etag string, value any) (string, error) {
	data, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	return f.client.Put(ctx, f.own+name, etag, storage.NewNote("", data))
}

// lease is a held lock.
type lease struct {
	*folder
	turn  chan struct{}
	usage storage.Usage
	// inDoubt reports that a request may still be on its way to the store. The lease is then left to run out.
	inDoubt atomic.Bool

	ctx     context.Context // It ends with the lease.
	cancel  context.CancelCauseFunc
	renewed atomic.Pointer[time.Time]
	expiry  *time.Timer

	mu    sync.Mutex // Guards the rest, and orders writes of the lock.
	state lockState
	etag  string
}

// acquire waits for the user's lock. Requests in one process queue, so that only one of them polls.
func (f *folder) acquire(ctx context.Context, created bool) (*lease, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, lockWait, errBusy)
	defer cancel()
	stored, _ := f.turns.LoadOrStore(f.user, make(chan struct{}, 1))
	l := &lease{folder: f, turn: stored.(chan struct{})}
	select {
	case l.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if err := l.take(ctx, created); err != nil {
		<-l.turn
		return nil, err
	}
	f.generation = ""
	l.ctx, l.cancel = context.WithCancelCause(context.WithoutCancel(ctx))
	l.expiry = time.AfterFunc(l.remaining(), l.lose)
	go l.renew()
	return l, nil
}

// take polls the lock until it is free or has run out, and then writes it.
func (l *lease) take(ctx context.Context, created bool) error {
	holder, doubts := rand.Text(), 0
	var seen string
	var seenAt time.Time
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		state, etag, err := l.readLock(ctx)
		if err != nil {
			return err
		}
		if etag != seen {
			seen, seenAt = etag, time.Now()
		}
		if state.Holder == "" || state.Holder == holder || time.Since(seenAt) > leaseTime {
			l.usage, l.etag = state.Usage, etag
			// If the caller's leaving cut this write short, it could leave the lock held.
			err := l.write(context.WithoutCancel(ctx), lockState{Holder: holder, Created: state.Created || created, Move: state.Move})
			switch {
			case err == nil && l.remaining() > renewInterval:
				return nil
			case err == nil, errors.Is(err, storage.ErrConflict): // The answer came too late to rely on, or another replica won.
			case errors.Is(err, storage.ErrUncertain) && doubts == 0: // The next read tells.
				doubts++
			default:
				return storage.Unavailable(err)
			}
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pause/2 + mathrand.N(pause)):
		}
	}
}

// write replaces the lock, unless someone else has since this lease last did.
func (l *lease) write(ctx context.Context, state lockState) error {
	state.Nonce = rand.Text()
	sent := time.Now()
	etag, err := l.writeJSON(ctx, "lock", l.etag, state)
	if err == nil {
		l.state, l.etag = state, etag
		l.renewed.Store(&sent)
	}
	return err
}

func (l *lease) remaining() time.Duration { return holdTime - time.Since(*l.renewed.Load()) }
func (l *lease) lose()                    { l.cancel(storage.Unavailable(errLeaseLost)) }

// held returns the context for a request that needs the lock. It looks at the clock itself, since the timer may be
// late in a process that was paused.
func (l *lease) held() context.Context {
	if l.remaining() <= 0 {
		l.lose()
	}
	return l.ctx
}

func (l *lease) current() lockState {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state
}

// record changes the lock's content, which also renews the lease.
func (l *lease) record(update func(*lockState)) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	state := l.state
	update(&state)
	err := l.write(l.held(), state)
	switch {
	case errors.Is(err, storage.ErrConflict):
		l.lose()
		return context.Cause(l.ctx)
	case err == nil:
		l.expiry.Reset(l.remaining())
	}
	return err
}

func (l *lease) renew() {
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-time.After(min(renewInterval, l.remaining()/2)):
			_ = l.record(func(*lockState) {}) // If this keeps failing, the lease runs out and the change fails.
		}
	}
}

func (l *lease) Usage() *storage.Usage { return &l.usage }

// Unlock cannot fail: a lock that is not released runs out.
func (l *lease) Unlock() {
	if !l.inDoubt.Load() {
		if err := l.record(func(state *lockState) { state.Holder, state.Usage = "", l.usage }); err != nil {
			l.log.Warn("a user's next change will wait for their lock to run out", "cause", err.Error())
		}
	}
	l.cancel(nil)
	l.expiry.Stop()
	<-l.turn
}
