package logging

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strings"
	"time"
)

const (
	requestMessage = "request"
	maxLoggedValue = 512
)

type lineKey struct{}

// line gathers what a request's log line will say. Only the request's own goroutine touches it.
type line struct {
	http.ResponseWriter
	id     string
	status int
	attrs  []slog.Attr
	room   [10]slog.Attr // Enough for most requests.
}

func (l *line) WriteHeader(status int) {
	if l.status < http.StatusOK {
		l.status = status
	}
	l.ResponseWriter.WriteHeader(status)
}

// Unwrap lets http.ResponseController flush and set deadlines.
func (l *line) Unwrap() http.ResponseWriter { return l.ResponseWriter }

// Requests gives each request an id and logs one line when it ends.
// The query is never logged: it can hold codes and tokens.
func Requests(log *slog.Logger, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		l := &line{ResponseWriter: w, id: hex.EncodeToString(binary.BigEndian.AppendUint64(nil, rand.Uint64()))}
		l.attrs = l.room[:0]
		w.Header().Set("X-Request-Id", l.id)
		// Deferred, because a proxy ends a broken stream by panicking.
		defer l.write(log, r, time.Now())
		next.ServeHTTP(l, r.WithContext(context.WithValue(r.Context(), lineKey{}, l)))
	})
}

func (l *line) write(log *slog.Logger, r *http.Request, start time.Time) {
	status := max(l.status, http.StatusOK)
	level := slog.LevelInfo
	switch {
	case status >= http.StatusInternalServerError && r.Context().Err() == nil:
		level = slog.LevelError
	case r.URL.Path == "/health":
		level = slog.LevelDebug
	}
	if !log.Enabled(r.Context(), level) {
		return
	}
	// Not through the Logger, which would walk the stack to find this line.
	now := time.Now()
	record := slog.NewRecord(now, level, requestMessage, 0)
	record.AddAttrs(
		slog.String("request_id", l.id),
		slog.String("method", Clip(r.Method)),
		slog.String("path", Clip(r.URL.Path)),
		slog.Int("status", status),
		slog.Float64("ms", float64(now.Sub(start).Microseconds())/1000),
	)
	record.AddAttrs(l.attrs...)
	_ = log.Handler().Handle(r.Context(), record)
}

// Note adds a field to the request's log line. The value must not be a secret.
func Note(ctx context.Context, key, value string) {
	l, ok := ctx.Value(lineKey{}).(*line)
	if !ok || value == "" {
		return
	}
	attr := slog.String(key, Clip(value))
	for i := range l.attrs {
		if l.attrs[i].Key == key {
			l.attrs[i] = attr
			return
		}
	}
	l.attrs = append(l.attrs, attr)
}

// Detach returns a context in which Note does nothing, for work in a goroutine other than the request's.
func Detach(ctx context.Context) context.Context { return context.WithValue(ctx, lineKey{}, nil) }

// RequestID returns the id under which the request is logged.
func RequestID(ctx context.Context) string {
	if l, ok := ctx.Value(lineKey{}).(*line); ok {
		return l.id
	}
	return ""
}

// Clip cuts text to the length that a field of a log line may have.
func Clip(s string) string {
	if len(s) > maxLoggedValue {
		return strings.ToValidUTF8(s[:maxLoggedValue], "") + "…"
	}
	return s
}
