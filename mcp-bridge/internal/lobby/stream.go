package lobby

import (
	"context"
	"net/http"
	"time"

	"mcpgate/internal/jsonrpc"
)

const (
	// keepAlive is the time between comments on an event stream. Many proxies close a connection that is silent for longer.
	keepAlive    = 15 * time.Second
	writeTimeout = 2 * keepAlive
)

// listen serves a GET. s is nil if the session is the server's own, and the server has challenged the GET.
func (l *Lobby) listen(w http.ResponseWriter, r *http.Request, s *session) {
	ctx, messages := r.Context(), make(chan jsonrpc.Message)
	go func() {
		defer close(messages)
		l.follow(ctx, r.Header, s, func(m jsonrpc.Message) {
			select {
			case messages <- m:
			case <-ctx.Done():
			}
		})
	}()
	// An error in writing cancels the request, which ends follow.
	events, ticker := jsonrpc.NewEventWriter(w, writeTimeout), time.NewTicker(keepAlive)
	defer ticker.Stop()
	_ = events.Comment("open")
	for {
		select {
		case m, ok := <-messages:
			if !ok {
				return
			}
			_ = events.Send(m)
		case <-ticker.C:
			_ = events.Comment("waiting")
		}
	}
}

// follow announces new lists when the user has connected, and then relays the real session's stream. It returns only when
// that or ctx ends: a client that opened its stream again and was refused would give up its session.
func (l *Lobby) follow(ctx context.Context, admitted http.Header, s *session, send func(jsonrpc.Message)) {
	var opened chan struct{}
	if s != nil {
		opened = s.opened
	}
	if s == nil || l.open(ctx, admitted, s) != nil {
		l.awaitConnection(ctx, admitted, opened)
	}
	for _, list := range []string{"tools", "prompts", "resources"} {
		send(listChanged(list))
	}
	select {
	case <-opened: // By the client's next request, which has the token.
	case <-ctx.Done():
		return
	}
	if admitted["Authorization"] == nil {
		admitted = s.header
	}
	if !l.relay(ctx, s.inSession(admitted), send) {
		<-ctx.Done()
	}
}

func (l *Lobby) awaitConnection(ctx context.Context, admitted http.Header, opened <-chan struct{}) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		l.client.AwaitToken(ctx, admitted)
		cancel()
	}()
	select {
	case <-ctx.Done():
	case <-opened:
	}
}

// relay passes on the server's stream until it ends, and reports whether there was one.
func (l *Lobby) relay(ctx context.Context, header http.Header, send func(jsonrpc.Message)) bool {
	resp, err := l.exchange(ctx, http.MethodGet, header, nil)
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return false
	}
	for event := range jsonrpc.ReadResponse(resp, maxMessage) {
		if m, err := jsonrpc.Decode(event.Data); err == nil {
			send(m)
		}
	}
	return true
}
