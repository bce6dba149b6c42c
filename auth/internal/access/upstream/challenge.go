package upstream

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
)

const (
	// demandSuffix follows a connection's key, in that of what the server has demanded of the user. Their next
	// authorization request asks for it.
	demandSuffix   = ":demand"
	demandLifetime = 30 * 24 * time.Hour
	// pauseSuffix marks a token that was refused just after its refresh. For pauseLifetime, that causes no further refresh.
	pauseSuffix   = ":pause"
	pauseLifetime = time.Minute
	// idleRetryAfter lengthens retryAfter for a stream that only waits, so that idle clients do not press a provider that is down.
	idleRetryAfter = 30 * time.Second
)

// demand is what a server's challenges have asked of a user. Source keeps it from applying to another server.
type demand struct {
	hosted.Challenge
	Source string `json:"source"`
}

// demanded returns nil if the server has not challenged the user.
func (s Service) demanded(ctx context.Context, user string, c credentials.Credential) (*hosted.Challenge, error) {
	var d demand
	if _, err := s.DB.Get(ctx, recordKey(user, c.Service)+demandSuffix, &d); err != nil || d.Source != sourceOf(c) {
		return nil, err
	}
	return &d.Challenge, nil
}

// Advise says what to do about a hosted server's challenge: send the request again with another token, which it
// refreshes if need be, or tell the model what the user must do.
func (s Service) Advise(ctx context.Context, user string, c credentials.Credential, report hosted.Report) (hosted.Advice, error) {
	_, g, err := s.load(ctx, user, c)
	if err == nil {
		err = s.noteDemand(ctx, user, c, g, report.Challenge)
	}
	if err != nil {
		return hosted.Advice{}, err
	}
	if g != nil && g.digest(c) == report.Token {
		if text, err := s.hopeless(ctx, user, c, g, report); text != "" || err != nil {
			return hosted.Advice{Text: text, Connect: true}, err
		}
	}
	g, state, err := s.fresh(ctx, user, c, report.Token)
	switch {
	case err != nil:
		return hosted.Advice{}, err
	case state != Connected:
		return hosted.Advice{Text: s.Refusal(c, state).Text, Connect: state != Unreachable}, nil
	}
	return hosted.Advice{Authorization: g.header(c)}, nil
}

// hopeless returns what to tell the model if a refresh would not help the user's current token, and otherwise "".
func (s Service) hopeless(ctx context.Context, user string, c credentials.Credential, g *grant, report hosted.Report) (string, error) {
	page, pauseKey := s.URL(c.Service), recordKey(user, c.Service)+pauseSuffix
	switch challenge := report.Challenge; {
	case challenge.InsufficientScope && includes(g.Scopes, challenge.Scopes):
		return fmt.Sprintf("%s does not let the user's account do this, so trying again will not help. If they withheld a permission, "+
			"or have another account, they can connect again at %s", c.OAuth.Name, page), nil
	case challenge.InsufficientScope:
		return fmt.Sprintf("%s wants more permissions for this. Ask the user to connect it again at %s and then try again.",
			c.OAuth.Name, page), nil
	}
	var paused string
	var err error
	if report.Again {
		paused, err = report.Token, s.DB.Put(ctx, pauseKey, report.Token, pauseLifetime)
	} else {
		_, err = s.DB.Get(ctx, pauseKey, &paused)
	}
	if paused != report.Token {
		return "", err
	}
	return fmt.Sprintf("%s refuses even a new token of the user's. Ask them to connect it again at %s and then try again.",
		c.OAuth.Name, page), err
}

// noteDemand adds a challenge to what the server has demanded. A step-up keeps the scopes that the user has already.
func (s Service) noteDemand(ctx context.Context, user string, c credentials.Credential, g *grant, challenge hosted.Challenge) error {
	if g != nil && !challenge.InsufficientScope {
		return nil
	}
	key := recordKey(user, c.Service) + demandSuffix
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		tx.Expendable()
		var known demand
		_, err := tx.Get(key, &known)
		if known.Source != sourceOf(c) {
			known = demand{}
		}
		next := demand{Source: sourceOf(c)}
		next.Challenge = hosted.Challenge{
			Metadata: cmp.Or(challenge.Metadata, known.Metadata), Scopes: hosted.Scopes(challenge.Scopes, known.Scopes),
			InsufficientScope: challenge.InsufficientScope || known.InsufficientScope,
		}
		if g != nil {
			next.Scopes = hosted.Scopes(next.Scopes, g.Scopes)
		}
		if !reflect.DeepEqual(next, known) {
			tx.Put(key, next, demandLifetime)
		}
		return err
	})
}

// HasOtherToken reports whether the user has a usable token other than the one of this digest. It refreshes one that is
// due, since a client that connected during an outage has no tools, and so makes no call that would.
func (s Service) HasOtherToken(ctx context.Context, user string, c credentials.Credential, digest string) (bool, error) {
	conn, g, err := s.load(ctx, user, c)
	if g == nil || g.digest(c) == digest || (conn.State == Unreachable && time.Since(conn.Lease) < idleRetryAfter) {
		return false, err
	}
	_, state, err := s.fresh(ctx, user, c, "")
	return state == Connected, err
}

// Lacking returns the scopes that a hosted server has demanded since the user connected.
func (s Service) Lacking(ctx context.Context, user string, c credentials.Credential) ([]string, error) {
	_, g, err := s.load(ctx, user, c)
	if g == nil || !c.IsHosted() {
		return nil, err
	}
	challenge, err := s.demanded(ctx, user, c)
	if challenge == nil || !challenge.InsufficientScope {
		return nil, err
	}
	return slices.DeleteFunc(challenge.Scopes, func(scope string) bool { return slices.Contains(g.Scopes, scope) }), nil
}
