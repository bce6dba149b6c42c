// Package sounding asks a service for its tools, so that the portal can show them and say whether it really answers.
// It is a client like any other: its requests pass the edge and /verify, with a credential that can only list.
package sounding

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/cache"
	"mcpgate/internal/version"
)

const (
	// patience is how long a page waits. The asking goes on, since a server may be starting, and a reload finds its answer.
	patience = 3 * time.Second
	timeout  = time.Minute
	// A result is kept for so long, so that reloading a page starts no more processes.
	keepSuccess, keepFailure = 30 * time.Second, 3 * time.Second

	maxTools   = 5000
	maxResults = 1000
)

// ErrSlow is the result of a service that has not answered yet.
var ErrSlow = errors.New("it has not answered within 3 seconds, and may be starting: reload this page")

// Tool is one of a service's tools. Both fields are the backend's text.
type Tool struct{ Name, Description string }

// Sounder asks services.
type Sounder struct {
	edge       http.RoundTripper
	credential func(user string) string
	results    cache.Cache[question, *result]
}

type question struct{ user, url string }

// result may be read once done is closed.
type result struct {
	done  chan struct{}
	tools []Tool
	err   error
}

// New returns a Sounder that sends requests to edge, with a user's credential.
func New(edge http.RoundTripper, credential func(user string) string) *Sounder {
	return &Sounder{edge, credential, cache.New[question, *result](maxResults)}
}

// Tools returns all the tools that the service at url offers the user, whether or not the policy hides them.
func (s *Sounder) Tools(ctx context.Context, user, url string) ([]Tool, error) {
	q := question{user, url}
	r, isNew := s.results.SetIfAbsent(q, &result{done: make(chan struct{})})
	if isNew {
		go func() {
			keep := keepSuccess
			if r.tools, r.err = s.list(q); r.err != nil {
				keep = keepFailure
			}
			close(r.done)
			time.AfterFunc(keep, func() { s.results.Invalidate(q) })
		}()
	}
	select {
	case <-r.done:
		return r.tools, r.err
	case <-ctx.Done():
	case <-time.After(patience):
	}
	return nil, ErrSlow
}

func (s *Sounder) list(q question) (tools []Tool, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	session, err := mcp.NewClient(&mcp.Implementation{Name: "mcpgate", Version: version.String()}, nil).Connect(ctx,
		&mcp.StreamableClientTransport{
			Endpoint: q.url, MaxRetries: -1, DisableStandaloneSSE: true,
			HTTPClient: &http.Client{Transport: bearer{s.credential(q.user), s.edge}, CheckRedirect: stay},
		}, nil)
	if err != nil {
		return nil, err
	}
	defer session.Close()
	if offers := session.InitializeResult().Capabilities; offers != nil && offers.Tools == nil {
		return nil, nil
	}
	seen := map[string]bool{}
	for tool, err := range session.Tools(ctx, nil) {
		if err != nil || tool == nil || seen[tool.Name] || len(tools) == maxTools { // A cursor may repeat for ever.
			return tools, err
		}
		tools, seen[tool.Name] = append(tools, Tool{tool.Name, tool.Description}), true
	}
	return tools, nil
}

type bearer struct {
	token string
	next  http.RoundTripper
}

func (b bearer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+b.token)
	return b.next.RoundTrip(r)
}
