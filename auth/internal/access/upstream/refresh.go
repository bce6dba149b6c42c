package upstream

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
	"mcpgate/internal/logging"
)

const (
	// leaseTime covers two tries at the provider, one for each way of sending the client's secret, and saving the result.
	leaseTime = 40 * time.Second
	// retryAfter is the pause after a refresh that failed because the provider was unreachable.
	retryAfter = 3 * time.Second
	// maxWait is how long a request waits for another's refresh. It is well below Traefik's 30-second ForwardAuth timeout.
	maxWait      = 12 * time.Second
	pollInterval = 50 * time.Millisecond
)

var errNoRefreshToken = errors.New("there is no refresh token")

// fresh returns the user's grant, which is usable if the state is Connected. When it is due for a refresh, the request
// that takes the lease refreshes it. Others use the old token while it is valid, or wait for the new one.
// refused, if set, is the digest of a token that its server has refused.
func (s Service) fresh(ctx context.Context, user string, c credentials.Credential, refused string) (*grant, State, error) {
	deadline := time.Now().Add(maxWait)
	for {
		conn, g, err := s.load(ctx, user, c)
		if err != nil || g == nil {
			return nil, conn.State, err
		}
		conn.Refused = conn.Refused || (refused != "" && refused == g.digest(c))
		if !conn.Refused && (conn.RefreshAt.IsZero() || time.Now().Before(conn.RefreshAt)) {
			return g, conn.State, nil
		}
		if !time.Now().Before(conn.Lease) {
			g, state, err := s.refresh(ctx, user, c, conn, g)
			if state != "" || err != nil {
				return g, state, err
			}
			continue
		}
		switch {
		case conn.isValid(g):
			return g, Connected, nil
		case conn.State == Unreachable || time.Now().After(deadline):
			return nil, Unreachable, nil
		}
		time.Sleep(pollInterval)
	}
}

// isValid reports whether a token that is due for a refresh can still be sent.
func (conn connection) isValid(g *grant) bool { return !conn.Refused && time.Now().Before(g.Expiry) }

// refresh takes the lease and refreshes the token. An empty state means that the record changed meanwhile and must be read again.
func (s Service) refresh(ctx context.Context, user string, c credentials.Credential, conn connection, old *grant) (*grant, State, error) {
	leased := conn
	leased.State, leased.Lease = Connected, time.Now().Add(leaseTime).UTC()
	taken, err := s.swap(ctx, recordKey(user, c.Service), conn, leased)
	if !taken {
		return nil, "", err
	}
	// The provider may now invalidate the old refresh token, so the new one must be saved even if the request is cancelled.
	ctx = context.WithoutCancel(ctx)
	g, err := s.renew(ctx, c, old)
	next, state := leased, Connected
	switch {
	case err == nil:
		next = s.seal(user, c, g)
	case errors.Is(err, errNoRefreshToken) && conn.isValid(old):
		g, next.RefreshAt, next.Lease = old, old.Expiry, time.Time{}
	case endsGrant(c, err):
		next, state = connection{State: Revoked, Source: conn.Source}, Revoked
	default:
		logging.Note(ctx, "cause", "refreshing the upstream token: "+oautherr.WithoutBody(err).Error())
		g = old
		next.State, next.Lease = Unreachable, time.Now().Add(retryAfter).UTC()
		if !conn.isValid(old) {
			state = Unreachable
		}
	}
	isNew := err == nil
	for {
		saved, err := s.swap(ctx, recordKey(user, c.Service), leased, next)
		switch {
		case saved:
			return g, state, nil
		case err == nil && isNew:
			return nil, "", s.revokeIfDisconnected(ctx, user, c, g)
		case err == nil || time.Now().After(leased.Lease): // Without an error, the user has disconnected or connected anew.
			return nil, "", err
		}
		time.Sleep(250 * time.Millisecond)
	}
}

// renew gets new tokens with the client that got the old ones.
func (s Service) renew(ctx context.Context, c credentials.Credential, old *grant) (*grant, error) {
	if old.RefreshToken == "" {
		return nil, errNoRefreshToken
	}
	token, err := s.ask(ctx, clientOf(c, old.Client), refreshForm(old.RefreshToken))
	if err != nil {
		return nil, err
	}
	return &grant{Token: *token, Client: old.Client, Scopes: old.Scopes}, nil
}

// endsGrant reports whether a refresh failed in a way that only connecting again can mend. A client that the admin
// gave may just have a wrong secret, but one that the gateway registered has been forgotten.
func endsGrant(c credentials.Credential, err error) bool {
	answer, ok := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !ok:
		return errors.Is(err, errNoRefreshToken)
	case answer.ErrorCode == "invalid_grant" || answer.ErrorCode == "bad_refresh_token":
		return true
	case !c.IsHosted() || hosted.IsOutage(answer.Response.StatusCode):
		return false
	case refusesClient(err):
		return c.OAuth.ClientID == "" && answer.ErrorCode != ""
	}
	return !slices.Contains([]string{"", "temporarily_unavailable", "server_error", "slow_down"}, answer.ErrorCode)
}

// revokeIfDisconnected ends the tokens of a refresh that a disconnection overtook. If the user has connected anew, they
// are left: some providers would end the new grant with them.
func (s Service) revokeIfDisconnected(ctx context.Context, user string, c credentials.Credential, g *grant) error {
	state, err := s.State(ctx, user, c)
	if err == nil && state == Missing {
		noteRevocation(ctx, s.revoke(ctx, g))
	}
	return err
}

// swap is a compare-and-swap: it stores next only if the record still has the token and the lease of read.
func (s Service) swap(ctx context.Context, key string, read, next connection) (swapped bool, err error) {
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		var current connection
		found, err := tx.Get(key, &current)
		swapped = found && bytes.Equal(current.Sealed, read.Sealed) && current.Lease.Equal(read.Lease)
		if swapped {
			tx.Put(key, next, store.Forever)
		}
		return err
	})
	return swapped && err == nil, err
}
