package upstream

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
)

const (
	// lookPatience is how long a page waits for a server. The look goes on.
	lookPatience = 2 * time.Second
	// A server that showed no sign-in is asked again after lookInterval, or after challengedInterval if it refuses requests.
	lookInterval, challengedInterval = time.Minute, 5 * time.Second
)

// Remotes are a standalone gateway's remote servers that have no credential in their entry. One that answers 401 and
// publishes metadata is taken to have its own sign-in, as if the policy said so. That is stored, since a server that
// also serves strangers would not say it again.
type Remotes struct {
	byName atomic.Pointer[map[string]*remote]
}

type remote struct {
	credential credentials.Credential
	isHosted   atomic.Bool

	mu   sync.Mutex
	last *look
}

// look is one attempt to find out whether a server has its own sign-in.
type look struct {
	began      time.Time
	challenged bool
	done       chan struct{}
}

func (r *Remotes) all() map[string]*remote {
	if r == nil || r.byName.Load() == nil {
		return nil
	}
	return *r.byName.Load()
}

func hostedKey(c credentials.Credential) string {
	return "oauth:upstream_hosted:" + secret.Hash(c.Service+" "+c.OAuth.Server)
}

// SetRemotes replaces the Remotes. Calls must not overlap.
func (s Service) SetRemotes(ctx context.Context, servers map[string]*url.URL) {
	next := map[string]*remote{}
	for name, server := range servers {
		next[name] = s.Remotes.all()[name]
		if next[name] == nil || next[name].credential.OAuth.Server != server.String() {
			next[name] = &remote{credential: credentials.Hosted(name, server)}
			found, _ := s.DB.Get(ctx, hostedKey(next[name].credential), new(bool)) // After an error, the first look reads it again.
			next[name].isHosted.Store(found)
		}
	}
	s.Remotes.byName.Store(&next)
}

// remoteOf returns nil unless the service is one of the Remotes, and the policy gives it no credential either.
func (s Service) remoteOf(declared credentials.Set, service string) *remote {
	if len(declared[service]) > 0 {
		return nil
	}
	return s.Remotes.all()[service]
}

// IsRemote reports whether the service has its own sign-in without the policy's saying so, or may turn out to.
func (s Service) IsRemote(declared credentials.Set, service string) bool {
	return s.remoteOf(declared, service) != nil
}

// Credentials returns those of a service: the policy's, or that of one of the Remotes.
func (s Service) Credentials(declared credentials.Set, service string) credentials.List {
	if r := s.remoteOf(declared, service); r != nil && r.isHosted.Load() {
		return credentials.List{r.credential}
	}
	return declared[service]
}

// Services returns, in order, those of the wanted services that have credentials. It first looks at the Remotes among them.
func (s Service) Services(ctx context.Context, declared credentials.Set, isWanted func(service string) bool) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(declared)), maps.Keys(s.Remotes.all()))
	slices.Sort(names)
	names = slices.DeleteFunc(slices.Compact(names), func(name string) bool { return !isWanted(name) })
	var looks []*look
	for _, name := range names {
		if l := s.lookAt(s.remoteOf(declared, name), nil); l != nil {
			looks = append(looks, l)
		}
	}
	for _, l := range looks {
		l.wait(ctx, lookPatience)
	}
	return slices.DeleteFunc(names, func(name string) bool { return len(s.Credentials(declared, name)) == 0 })
}

// Challenged looks at one of the Remotes that has refused a request.
func (s Service) Challenged(ctx context.Context, declared credentials.Set, service string, challenge hosted.Challenge) {
	if l := s.lookAt(s.remoteOf(declared, service), &challenge); l != nil {
		l.wait(ctx, maxWait)
	}
}

func (l *look) wait(ctx context.Context, patience time.Duration) {
	select {
	case <-l.done:
	case <-ctx.Done():
	case <-time.After(patience - time.Since(l.began)):
	}
}

// lookAt returns a recent look, which it starts if need be. It returns nil if there is nothing to find out.
func (s Service) lookAt(r *remote, challenge *hosted.Challenge) *look {
	if r == nil || r.isHosted.Load() {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if l := r.last; l != nil {
		age := time.Since(l.began)
		if (challenge == nil && age < lookInterval) || (l.challenged && age < challengedInterval) {
			return l
		}
	}
	l := &look{began: time.Now(), challenged: challenge != nil, done: make(chan struct{})}
	r.last = l
	go func() {
		defer close(l.done)
		if s.hasSignIn(context.Background(), r.credential, challenge) {
			r.isHosted.Store(true)
		}
	}()
	return l
}

func (s Service) hasSignIn(ctx context.Context, c credentials.Credential, challenge *hosted.Challenge) bool {
	if found, _ := s.DB.Get(ctx, hostedKey(c), new(bool)); found {
		return true
	}
	signIn, err := hosted.Discover(ctx, hosted.Server{URL: c.OAuth.ServerURL, Challenge: challenge, Guard: s.Guard, Sparing: true})
	// Metadata that cannot be used counts too: the Connect button then says what is wrong with it.
	problem, _ := errors.AsType[*hosted.Problem](err)
	isBroken, works := problem != nil && problem.Challenged && !problem.Temporary, signIn != nil && signIn.Challenged && !signIn.Guessed
	if !isBroken && !works {
		return false
	}
	_ = s.DB.Put(ctx, hostedKey(c), true, store.Forever) // If this is lost, the next challenge after a restart finds it again.
	return true
}
