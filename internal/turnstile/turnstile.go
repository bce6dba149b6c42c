// Package turnstile bounds the requests that Traefik has waiting for auth. It lets nothing through that auth does not.
//
// auth cannot protect itself from a flood of small calls: to read one and refuse it costs nearly as much as to answer it.
// And while its streams are all taken, Traefik dials again for every request, so that a slow replica gets only handshakes.
//
// Traefik interprets this package as a local plugin. So it may import only the standard library, and may use nothing
// newer than Go 1.20.
package turnstile

import (
	"context"
	"io"
	"math/rand"
	"net/http"
	"net/http/httptrace"
	"strconv"
	"sync/atomic"
	"time"
)

const (
	// While fewer than calm requests are inside, one in sample is counted for them all, since interpreted code is slow.
	sample, calm = 16, 96
	// longestStay frees the place of a call that auth holds for approval.
	longestStay = 2 * time.Second
)

const overloaded = `{"error":"temporarily_unavailable","error_description":` +
	`"The gateway is overloaded, and the call did not run. Try again in a moment."}` + "\n"

var (
	shared   = newQueue() // By all routes, as auth is.
	arrivals uint32
)

// Config is the middleware's settings.
type Config struct {
	// Off lets every request pass. Traefik takes no plugin without a setting.
	Off bool
}

// CreateConfig returns the default settings. Traefik calls it by this name.
func CreateConfig() *Config { return &Config{} }

// New returns the middleware. Traefik calls it by this name, with these parameters.
func New(_ context.Context, next http.Handler, config *Config, _ string) (http.Handler, error) {
	if config.Off {
		return next, nil
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if atomic.LoadInt32(&shared.inside) < calm && atomic.AddUint32(&arrivals, 1)%sample != 0 {
			next.ServeHTTP(w, r)
			return
		}
		count(w, r, next)
	}), nil
}

// count serves a request that takes a place, until auth has answered.
func count(w http.ResponseWriter, r *http.Request, next http.Handler) {
	places, turn := shared.join(r.Header.Get("Authorization") + r.Header.Get("X-Api-Key"))
	if places == 0 {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Retry-After", strconv.Itoa(1+rand.Intn(5))) // Or all would come back at once.
		w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = io.WriteString(w, overloaded)
		return
	}
	if turn != nil {
		<-turn
	}
	stay := time.AfterFunc(longestStay, func() { shared.leave(places) })
	defer end(stay) // Traefik's interpreter would hang if this were a closure.
	// The first response that is read for this request is ForwardAuth's.
	trace := &httptrace.ClientTrace{GotFirstResponseByte: func() { end(stay) }}
	next.ServeHTTP(w, r.WithContext(httptrace.WithClientTrace(r.Context(), trace)))
}

// end frees a request's place, unless that has been done.
func end(stay *time.Timer) {
	if stay.Stop() {
		stay.Reset(0)
	}
}
