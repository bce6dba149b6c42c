package ratelimit

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// Allowance is the state of one limit, with the current request counted. The zero value means that no limit applies.
type Allowance struct {
	Limit, Used int64
	// Resets is when the count next falls or, if the limit is exceeded, when it has fallen far enough for the request.
	Resets time.Time
	// Counter is that of the Charge which the limit belongs to, if any.
	Counter string
	// rate is zero for a Limiter's allowance.
	rate Rate
}

// Exceeded reports whether the request is over the limit.
func (a Allowance) Exceeded() bool { return a.Used > a.Limit }

// wait returns the seconds until Resets, rounded up.
func (a Allowance) wait() int { return max(int((time.Until(a.Resets)+time.Second-1)/time.Second), 1) }

// Check returns a refusal if the limit is exceeded. what names the things counted.
func (a Allowance) Check(what string) error {
	if !a.Exceeded() {
		return nil
	}
	wait := fmt.Sprintf("%d seconds", a.wait())
	if a.rate.rolls() {
		what += fmt.Sprintf(": the limit is %d in 30 days", a.Limit)
		if days := time.Until(a.Resets).Round(day) / day; days > 1 {
			wait = fmt.Sprintf("%d days", days)
		}
		wait += a.Resets.Add(time.Minute - 1).UTC().Format(", on 2 Jan 2006 at 15:04 UTC")
	}
	return oautherr.TooManyRequests.Refuse(reason.RateLimited, "There have been too many %s. Try again in %s.", what, wait)
}

// Describe sets the X-RateLimit headers of a response and, if the limit is exceeded, Retry-After.
func (a Allowance) Describe(h http.Header) {
	if a.Limit == 0 {
		return
	}
	h.Set("X-RateLimit-Limit", strconv.FormatInt(a.Limit, 10))
	h.Set("X-RateLimit-Remaining", strconv.FormatInt(max(a.Limit-a.Used, 0), 10))
	h.Set("X-RateLimit-Reset", strconv.FormatInt(a.Resets.Add(time.Second-1).Unix(), 10))
	if a.Exceeded() {
		h.Set("Retry-After", strconv.Itoa(a.wait()))
	}
}

// tighterThan reports whether a has less left than b or, if both are exceeded, takes longer to recover.
func (a Allowance) tighterThan(b Allowance) bool {
	if a.Exceeded() && b.Exceeded() {
		return a.Resets.After(b.Resets)
	}
	return a.Limit-a.Used < b.Limit-b.Used
}
