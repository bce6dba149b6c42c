package link

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"mcpgate/internal/jsonrpc"
)

const (
	maxMessage = 32 << 20
	// refusedPath is where /verify sends a client behind Traefik for the replies to a refused call. No other redirect is followed.
	refusedPath = "/.well-known/mcpgate/refused"
	// A stream that breaks off is resumed after resumeWait, until that has brought nothing maxResumes times in a row.
	resumeWait, maxResumes = 500 * time.Millisecond, 3
)

// newID returns a positive number of 31 bits, since some servers take no other kind of id.
func newID() json.RawMessage { return strconv.AppendInt(nil, int64(rand.Int32()|1), 10) }

// do sends a request to the service.
func (l *Link) do(ctx context.Context, s Session, method string, header http.Header, body []byte) (*http.Response, error) {
	header["Authorization"] = []string{"Bearer " + l.Credential()}
	if s.ID != "" {
		header["Mcp-Session-Id"] = []string{s.ID}
	}
	req, err := http.NewRequestWithContext(ctx, method, l.URL, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = header
	resp, err := l.Edge.RoundTrip(req)
	if err != nil || resp.StatusCode != http.StatusTemporaryRedirect {
		return resp, err
	}
	to, err := url.Parse(resp.Header.Get("Location"))
	if err != nil || to.Scheme != req.URL.Scheme || to.Host != req.URL.Host || to.Path != refusedPath {
		return resp, nil //nolint:nilerr // The redirect is the service's own, and is reported as its answer.
	}
	_ = resp.Body.Close()
	if req, err = http.NewRequestWithContext(ctx, http.MethodPost, to.String(), http.NoBody); err != nil {
		return nil, err
	}
	return l.Edge.RoundTrip(req)
}

// get opens the session's stream, or resumes the one whose last event had this id.
func (l *Link) get(ctx context.Context, s Session, lastEvent string) (*http.Response, error) {
	header := http.Header{"Accept": {jsonrpc.EventStreamType}, "Mcp-Protocol-Version": {s.Revision}}
	if lastEvent != "" {
		header.Set("Last-Event-Id", lastEvent)
	}
	return l.do(ctx, s, http.MethodGet, header, nil)
}

// Send sends a notification or a response.
func (l *Link) Send(ctx context.Context, s Session, m jsonrpc.Message) error {
	ctx, cancel := context.WithTimeout(ctx, errandTimeout)
	defer cancel()
	resp, err := l.do(ctx, s, http.MethodPost, m.Header(s.Revision), m.Raw)
	if err != nil {
		return l.unreachable(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		_, err = l.readRefusal(resp, s, m)
	}
	return err
}

// post makes a call, and returns its response and any session id that came with it. What comes first goes to other.
func (l *Link) post(
	ctx context.Context, s Session, call jsonrpc.Message, extra http.Header, other func(jsonrpc.Message),
) (answer jsonrpc.Message, sessionID string, err error) {
	header := call.Header(s.Revision)
	maps.Copy(header, extra)
	resp, err := l.do(ctx, s, http.MethodPost, header, call.Raw)
	if err != nil {
		return answer, "", l.unreachable(err)
	}
	if resp.StatusCode != http.StatusOK {
		defer resp.Body.Close()
		answer, err = l.readRefusal(resp, s, call)
		return answer, "", err
	}
	sessionID = resp.Header.Get("Mcp-Session-Id")
	answer, lastEvent := read(resp, call.ID, other)
	for idle := 0; answer.Raw == nil && lastEvent != "" && !s.IsStateless() && idle < maxResumes && sleep(ctx, resumeWait); idle++ {
		if resp, err = l.get(ctx, s, lastEvent); err != nil {
			continue
		}
		var later string
		if answer, later = read(resp, call.ID, other); later != "" && later != lastEvent {
			lastEvent, idle = later, -1
		}
	}
	if answer.Raw == nil {
		return answer, "", l.fail("backend_broke_off", "sent no answer that could be read, or one over 32 MiB").with(mayHaveRun)
	}
	return answer, sessionID, nil
}

// read passes a response's messages to other, until it finds the answer to the call with this id. It closes the body.
func read(resp *http.Response, id json.RawMessage, other func(jsonrpc.Message)) (answer jsonrpc.Message, lastEvent string) {
	for event := range jsonrpc.ReadResponse(resp, maxMessage) {
		lastEvent = event.ID
		messages, _, _ := jsonrpc.Parse(event.Data)
		for _, m := range messages {
			if !m.IsResponse() {
				other(m)
			} else if id != nil && jsonrpc.KeyOf(m.ID) == jsonrpc.KeyOf(id) {
				answer = m
			}
		}
		if answer.Raw != nil {
			break
		}
	}
	// A connection is used again only if its response was read to the end, which usually comes with the answer.
	if answer.Raw != nil && resp.ProtoMajor != 0 {
		defer time.AfterFunc(10*time.Millisecond, func() { _ = resp.Body.Close() }).Stop()
		_, _ = io.CopyN(io.Discard, resp.Body, 512)
	}
	_ = resp.Body.Close()
	return answer, lastEvent
}

// errand makes a call of the hub's own, and returns its result and any session id that came with it.
func (l *Link) errand(ctx context.Context, s Session, method string, params json.RawMessage) (json.RawMessage, string, error) {
	answer, sessionID, err := l.post(ctx, s, jsonrpc.Request(newID(), method, l.adapt(params, s, "")), nil, func(jsonrpc.Message) {})
	if err == nil && answer.Failed {
		err = l.errRefused(method, answer)
	}
	return jsonrpc.Get(answer.Raw, "result"), sessionID, err
}

// adapt returns a call's params as the service's era needs them. A stateless client's own _meta is left as it is.
func (l *Link) adapt(params json.RawMessage, s Session, logLevel string) json.RawMessage {
	meta := jsonrpc.Get(params, "_meta")
	switch {
	case !s.IsStateless():
		return jsonrpc.WithoutMeta(params)
	case l.Client.Stateless && jsonrpc.Get(meta, jsonrpc.MetaVersion) != nil:
		return params
	case meta == nil:
		meta = l.meta
	default:
		for key, value := range jsonrpc.Members(l.meta) {
			meta = jsonrpc.Set(meta, value, key)
		}
	}
	if logLevel != "" {
		meta = jsonrpc.Set(meta, jsonrpc.Value(logLevel), jsonrpc.MetaLogLevel)
	}
	return jsonrpc.Set(params, meta, "_meta")
}

// sleep reports whether the time has passed, and not ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
