package ratelimit

import (
	"net/netip"
	"strings"
	"time"

	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
)

const (
	maxPendingFromHost = 200
	maxPending         = 10_000
)

// Pending bounds one kind of record that anyone can make, such as a sign-in that has begun. It is the name of their index.
//
// Past a bound the oldest record makes room, so a flood from one address ends only that address's own.
type Pending string

// Origin returns the name under which an address's records are counted.
func Origin(address netip.Addr) string { return secret.Hash(host(address))[:16] }

// Add counts the new records at keys as one, for lifetime.
func (p Pending) Add(tx *store.Tx, origin string, lifetime time.Duration, keys ...string) error {
	own := string(p) + ":" + origin
	for index, limit := range map[string]int{own: maxPendingFromHost, string(p): maxPending} {
		oldest, err := tx.Excess(index, limit)
		if err != nil {
			return err
		}
		for _, member := range oldest {
			for key := range strings.SplitSeq(member, " ") {
				tx.Delete(key)
			}
			tx.Remove(own, member)
			tx.Remove(string(p), member)
		}
	}
	p.Renew(tx, origin, lifetime, keys...)
	return nil
}

// Renew gives what Add has counted a new lifetime.
func (p Pending) Renew(tx *store.Tx, origin string, lifetime time.Duration, keys ...string) {
	tx.Add(string(p)+":"+origin, strings.Join(keys, " "), lifetime)
	tx.Add(string(p), strings.Join(keys, " "), lifetime)
}
