// Package ratelimit bounds how often an address may use the OAuth endpoints, and a user a service.
package ratelimit

import (
	"net/http"
	"net/netip"
	"sync"
	"time"
)

// maxAddresses bounds a Limiter's memory. Beyond it, new addresses share one allowance.
const maxAddresses = 50_000

// Limiter allows each address a number of requests a minute, on this replica.
type Limiter struct {
	limit int64

	mu     sync.Mutex
	resets time.Time
	counts map[string]int64
}

// PerMinute returns a Limiter. A limit of zero allows everything.
func PerMinute(limit int64) *Limiter { return &Limiter{limit: limit} }

// Take counts a request, describes the allowance in the response's headers, and refuses the request if it is spent.
func (l *Limiter) Take(w http.ResponseWriter, from netip.Addr) error {
	if l.limit == 0 {
		return nil
	}
	used, resets := l.add(host(from), 1)
	allowance := Allowance{Limit: l.limit, Used: used, Resets: resets}
	allowance.Describe(w.Header())
	return allowance.Check("requests from your address")
}

// Allow counts one use under any name, such as a user's id, and reports whether it is within the limit.
func (l *Limiter) Allow(name string) bool {
	used, _ := l.add(name, 1)
	return used <= l.limit
}

// Refund undoes Take, for a request that turned out not to count.
func (l *Limiter) Refund(from netip.Addr) { l.add(host(from), -1) }

func (l *Limiter) add(address string, n int64) (int64, time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if !now.Before(l.resets) {
		l.resets, l.counts = now.Add(time.Minute), map[string]int64{}
	}
	if _, known := l.counts[address]; !known && len(l.counts) >= maxAddresses {
		address = ""
	}
	l.counts[address] = max(l.counts[address]+n, 0)
	return l.counts[address], l.resets
}
