package server

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"mcpgate/auth/internal/access/verify"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/cors"
)

const (
	readTimeout  = 10 * time.Second
	writeTimeout = time.Minute
)

// asJSON serves an endpoint whose refusals are OAuth errors.
func (s *Server) asJSON(handle endpoint.Handler) http.Handler {
	return s.audited(handle, func(w http.ResponseWriter, _ *http.Request, refusal *oautherr.Error) {
		endpoint.WriteError(w, refusal)
	})
}

// asPage serves an endpoint whose refusals are shown to a person.
func (s *Server) asPage(handle endpoint.Handler) http.Handler {
	return s.audited(handle, pages.WriteError)
}

func (s *Server) forPrograms(m methods) http.Handler { return cors.Open(s.asJSON(m.serve)) }

// forPeople sends a browser that came by another loopback name to the issuer's own, where cookies and forms belong.
func (s *Server) forPeople(m methods) http.Handler {
	return s.asPage(func(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
		if r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Mode") == "navigate" && s.config.site.IsIssuerAlias(r.Host) {
			return pages.Redirect(w, s.config.Issuer()+r.URL.RequestURI())
		}
		return m.serve(w, r, event)
	})
}

// audited runs a handler, and makes the log line, the audit record and the metrics from its event.
func (s *Server) audited(handle endpoint.Handler, refuse func(http.ResponseWriter, *http.Request, *oautherr.Error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		event := audit.Event{Address: s.config.proxies.Caller(r)}
		defer event.Log(r.Context()) // Deferred, because an export that breaks off ends by panicking.
		if err := handle(w, r, &event); err != nil {
			refuse(w, r, event.Refuse(err))
		}
		step, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		s.parts.Audit.Record(r.Context(), strings.Replace(step, ".well-known", "discovery", 1), &event)
		s.metrics.Endpoint(&event)
	})
}

// unaudited serves an endpoint that monitoring polls. Its failures are only logged.
func unaudited(handle endpoint.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var event audit.Event
		if err := handle(w, r, &event); err != nil {
			endpoint.WriteError(w, event.Refuse(err))
		}
		event.Log(r.Context())
	})
}

// decide asks the gate about a request for a service, and makes the log line, the audit record and the metrics from its verdict.
func (s *Server) decide(ctx context.Context, call *verify.Call) *verify.Verdict {
	start := time.Now()
	verdict := s.gate.Decide(ctx, call)
	event := verdict.Event(s.config.audit.Arguments)
	event.Log(ctx)
	if event.Kind != "" {
		s.parts.Audit.Record(ctx, "verify", &event)
		s.metrics.Decision(&event, time.Since(start))
	}
	return verdict
}

// methods holds one path's handlers. GET also serves HEAD.
type methods map[string]endpoint.Handler

func (m methods) serve(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if handle, ok := m[method]; ok {
		return handle(w, r, event)
	}
	allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
	w.Header().Set("Allow", allowed)
	return oautherr.MethodNotAllowed.Refuse(reason.WrongMethod, "This endpoint takes %s.", allowed)
}

// limited gives each address a rate limit for the path, so that a flood of one endpoint leaves the others open.
func (s *Server) limited(m methods) methods {
	limiter := ratelimit.PerMinute(s.config.oauthRate)
	for method, handle := range m {
		m[method] = func(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
			if err := limiter.Take(w, event.Address); err != nil {
				return err
			}
			return handle(w, r, event)
		}
	}
	return m
}

// notFound answers in JSON unless a person is looking, because clients parse whatever a well-known path returns.
func (s *Server) notFound() http.Handler {
	refuse := func(http.ResponseWriter, *http.Request, *audit.Event) error {
		return oautherr.NotFound.Refuse(reason.NotFound, "There is nothing at this address. Check it for typing mistakes.")
	}
	asPage, asJSON := s.asPage(refuse), cors.Open(s.asJSON(refuse))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Sec-Fetch-Mode") == "navigate" && !strings.HasPrefix(r.URL.Path, "/.well-known/") {
			asPage.ServeHTTP(w, r)
			return
		}
		asJSON.ServeHTTP(w, r)
	})
}

// withDeadlines gives auth's own requests, which are all small, less time than the server allows a stream.
func withDeadlines(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		control := http.NewResponseController(w)
		if r.ContentLength != 0 {
			_ = control.SetReadDeadline(time.Now().Add(readTimeout))
		}
		_ = control.SetWriteDeadline(time.Now().Add(writeTimeout))
		next.ServeHTTP(w, r)
	})
}
