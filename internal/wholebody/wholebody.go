// Package wholebody reads a request's body to its end before a reverse proxy passes the request on.
//
// Go's HTTP/1.1 server closes a request's body when the response begins. If the proxy is still reading that body, even
// only to see it end, it drops its connection to the backend: the call has run, and its answer is lost. A body in memory
// cannot be closed under the proxy. Reading first also lets a body of unknown length be refused before the backend sees any of it.
//
// The bridge and the standalone gateway import this package, and Traefik interprets it as a local plugin. So it
// may import only the standard library, and may use nothing newer than Go 1.21.
package wholebody

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
)

// MaxBytes is the largest body that may be sent to a service. auth and the files in traefik/dynamic have the same figure.
const MaxBytes = 39_999_999

// ShowHeader shows auth a small body, so that ForwardAuth needs no body of its own and can use HTTP/2.
// Its value is the body in base64, between colons.
const ShowHeader = "X-Auth-Body"

// Config is the middleware's settings.
type Config struct {
	// Limit is the size in bytes of the largest body that may pass.
	Limit int64
	// Show also puts the body in ShowHeader.
	Show bool
}

// CreateConfig returns the default settings. Traefik calls it by this name.
func CreateConfig() *Config { return &Config{Limit: MaxBytes} }

// New returns the middleware. Traefik calls it by this name, with these parameters.
func New(_ context.Context, next http.Handler, config *Config, _ string) (http.Handler, error) {
	return handler(next, config.Limit, config.Show), nil
}

// Handler passes each request to next with its body in memory. It refuses a body that is over the limit, or is cut short.
func Handler(next http.Handler, limit int64) http.Handler { return handler(next, limit, false) }

func handler(next http.Handler, limit int64, show bool) http.Handler {
	tooLarge := fmt.Sprintf("The request body is larger than the limit of %d bytes.", limit)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength == 0 && !show {
			next.ServeHTTP(w, r)
			return
		}
		if r.ContentLength > limit {
			refuse(w, http.StatusRequestEntityTooLarge, "request_too_large", tooLarge)
			return
		}
		body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
		if err != nil {
			refuse(w, http.StatusBadRequest, "invalid_request", "The request body did not arrive whole and in time.")
			return
		}
		if int64(len(body)) > limit {
			refuse(w, http.StatusRequestEntityTooLarge, "request_too_large", tooLarge)
			return
		}
		// GetBody stays nil: with it, Go would send some calls again after the backend had read them.
		whole := r.WithContext(r.Context())
		whole.Body = io.NopCloser(bytes.NewReader(body))
		if show {
			whole.Header.Set(ShowHeader, ":"+base64.StdEncoding.EncodeToString(body)+":")
		}
		whole.ContentLength = int64(len(body))
		whole.TransferEncoding = nil
		whole.Trailer = nil // A trailer could carry a header that the gateway has withheld.
		next.ServeHTTP(w, whole)
	})
}

// refuse answers in the words and the format that auth uses for the same faults.
func refuse(w http.ResponseWriter, status int, code, description string) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, `{"error":"`+code+`","error_description":"`+description+`"}`+"\n")
}
