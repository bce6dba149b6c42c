package upstream

import (
	"context"
	"log/slog"
	"strings"

	"golang.org/x/sync/errgroup"

	"mcpgate/auth/internal/store"
)

// Disconnect forgets a user's connection, and then asks its provider to revoke it. A provider that fails is only logged.
func (s Service) Disconnect(ctx context.Context, user, service string) error {
	var conn connection
	err := s.DB.Update(ctx, func(tx *store.Tx) error {
		conn = connection{}
		_, err := tx.Get(recordKey(user, service), &conn)
		for _, suffix := range []string{"", demandSuffix, attemptSuffix, pauseSuffix} {
			tx.Delete(recordKey(user, service) + suffix)
		}
		return err
	})
	if g := new(grant); err == nil && openJSON(s.key(user, service), conn.Sealed, g) {
		noteRevocation(ctx, s.revoke(ctx, g))
	}
	return err
}

func noteRevocation(ctx context.Context, err error) {
	if err != nil {
		slog.WarnContext(ctx, "a token was forgotten, but its provider did not revoke it", "cause", err.Error())
	}
}

// DisconnectAll ends all of a user's connections, including those to services that the policy no longer declares.
func (s Service) DisconnectAll(ctx context.Context, user string) error {
	keys, err := s.DB.Keys(ctx, recordKey(user, ""))
	if err != nil {
		return err
	}
	var all errgroup.Group
	services := map[string]bool{}
	for _, key := range keys {
		service, _, _ := strings.Cut(strings.TrimPrefix(key, recordKey(user, "")), ":")
		if !services[service] {
			services[service] = true
			all.Go(func() error { return s.Disconnect(ctx, user, service) })
		}
	}
	return all.Wait()
}
