package lobby

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"

	"mcpgate/internal/inward"
	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/logging"
	"mcpgate/mcp-bridge/internal/origin"
)

// passUnlessEnded is pass for a request in a session. If the server has ended that, it writes nothing.
func (l *Lobby) passUnlessEnded(w http.ResponseWriter, r *http.Request, body []byte) (ended bool, err error) {
	r.Body = io.NopCloser(bytes.NewReader(body))
	out := &response{ResponseWriter: w, header: http.Header{}}
	err = l.pass(out, r, body)
	return out.status == http.StatusNotFound, err
}

// response withholds a 404. It also keeps the real session's id from the client, which would take it for another session.
type response struct {
	http.ResponseWriter
	header http.Header
	status int
}

func (r *response) Header() http.Header { return r.header }

func (r *response) WriteHeader(status int) {
	if r.status != 0 || status < http.StatusOK {
		return
	}
	if r.status = status; status != http.StatusNotFound {
		delete(r.header, "Mcp-Session-Id")
		maps.Copy(r.ResponseWriter.Header(), r.header)
		r.ResponseWriter.WriteHeader(status)
	}
}

func (r *response) Write(data []byte) (int, error) {
	if r.WriteHeader(http.StatusOK); r.status == http.StatusNotFound {
		return len(data), nil
	}
	return r.ResponseWriter.Write(data)
}

// FlushError implements the flushing of http.ResponseController.
func (r *response) FlushError() error {
	if r.WriteHeader(http.StatusOK); r.status == http.StatusNotFound {
		return nil
	}
	return http.NewResponseController(r.ResponseWriter).Flush()
}

func (r *response) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// open makes the handshake that the client believes it has made.
func (l *Lobby) open(ctx context.Context, admitted http.Header, s *session) error {
	s.opening.Lock()
	defer s.opening.Unlock()
	if s.isOpen() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	header := origin.Identity(admitted)
	resp, err := l.exchange(ctx, http.MethodPost, header, jsonrpc.Request(jsonrpc.Value(0), "initialize", s.params).Raw)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	var answer jsonrpc.Message
	for event := range jsonrpc.ReadResponse(resp, maxMessage) {
		if answer, err = jsonrpc.Decode(event.Data); err == nil && answer.IsResponse() {
			break
		}
	}
	if answer.ProtocolVersion() == "" {
		return l.client.Fail(origin.ReasonCredential, fmt.Sprintf("did not begin a session (HTTP status %d). Try again", resp.StatusCode))
	}
	s.id, s.revision = resp.Header.Get("Mcp-Session-Id"), answer.ProtocolVersion()
	s.capabilities, s.header = jsonrpc.Get(answer.Raw, "result", "capabilities"), s.inSession(header)
	done, err := l.exchange(ctx, http.MethodPost, s.header, jsonrpc.Request(nil, "notifications/initialized", nil).Raw)
	if err != nil {
		return err
	}
	close(s.opened)
	return done.Body.Close()
}

// exchange makes a request of the lobby's own, by the same way as a client's.
func (l *Lobby) exchange(ctx context.Context, method string, header http.Header, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(logging.Detach(ctx), method, "/mcp", bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = maps.Clone(header)
	req.Header.Set("Accept", "application/json, "+jsonrpc.EventStreamType)
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	failed := make(chan error, 1)
	resp, err := inward.InProcess{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := l.pass(w, r, body); err != nil {
			failed <- err
		}
	})}.RoundTrip(req)
	if err == nil && len(failed) > 0 {
		return nil, errors.Join(<-failed, resp.Body.Close())
	}
	return resp, err
}
