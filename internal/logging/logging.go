// Package logging writes JSON logs in UTC, with one line for each HTTP request.
package logging

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"gopkg.in/natefinch/lumberjack.v2"

	"mcpgate/internal/settings"
)

const (
	maxFileMegabytes = 20
	maxOldFiles      = 5
)

// Config says how much to log, and where.
type Config struct {
	level slog.Level
	dir   string
}

// ReadConfig reads LOG_LEVEL and LOG_DIR.
func ReadConfig(r *settings.Reader) Config {
	config := Config{dir: r.String("LOG_DIR", "")}
	if config.level.UnmarshalText([]byte(r.String("LOG_LEVEL", "info"))) != nil {
		r.Problem("LOG_LEVEL", "must be debug, info, warn or error")
	}
	return config
}

// Open returns a logger that writes to standard error. With LOG_DIR set it also writes to
// <program>.log there, and errors to error.log as well.
func (c Config) Open(program string) (*slog.Logger, error) {
	if c.dir == "" {
		return slog.New(jsonHandler(os.Stderr, c.level)), nil
	}
	all, err := rotatedFile(filepath.Join(c.dir, program+".log"))
	if err != nil {
		return nil, err
	}
	errorsOnly, err := rotatedFile(filepath.Join(c.dir, "error.log"))
	if err != nil {
		return nil, err
	}
	return slog.New(slog.NewMultiHandler(
		jsonHandler(io.MultiWriter(os.Stderr, all), c.level),
		jsonHandler(errorsOnly, slog.LevelError),
	)), nil
}

func jsonHandler(w io.Writer, level slog.Level) slog.Handler {
	return inUTC{slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level})}
}

// inUTC converts each record's time. ReplaceAttr could too, but would be called for every field of every line.
type inUTC struct{ slog.Handler }

func (h inUTC) Handle(ctx context.Context, record slog.Record) error {
	record.Time = record.Time.UTC()
	return h.Handler.Handle(ctx, record)
}

func (h inUTC) WithAttrs(attrs []slog.Attr) slog.Handler { return inUTC{h.Handler.WithAttrs(attrs)} }
func (h inUTC) WithGroup(name string) slog.Handler       { return inUTC{h.Handler.WithGroup(name)} }

// rotatedFile creates the file at once, which proves that the folder can be written. It also
// fixes the mode that rotation keeps: readable by the admin, who is not the container's user.
func rotatedFile(path string) (io.Writer, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, fmt.Errorf("LOG_DIR: %w", err)
	}
	f, err := os.OpenFile(path, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
	if err != nil {
		return nil, fmt.Errorf("LOG_DIR: %w", err)
	}
	return &lumberjack.Logger{Filename: path, MaxSize: maxFileMegabytes, MaxBackups: maxOldFiles}, f.Close()
}
