// Package notes is the MCP server behind mcp-notes. It trusts X-User-Id, so only the gateway may be able to reach it.
package notes

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/internal/logging"
	"mcpgate/internal/settings"
	"mcpgate/internal/version"
	"mcpgate/mcp-notes/internal/vault"
)

const userHeader = "X-User-Id"

const instructions = "A personal knowledge base of plain text files, usually Markdown. Paths are relative to the user's own folder. " +
	"Search with grep or glob before writing, so that a subject stays in one note, and prefer edit to write for a note that exists."

// Configure reads mcp-notes's settings. defaultDir is the default of NOTES_DIR.
func Configure(r *settings.Reader, defaultDir string) backend.Opener {
	place := readPlace(r, defaultDir)
	limits := vault.Limits{
		FileBytes:    r.Int("NOTES_MAX_FILE_BYTES", 10<<20, 1),
		Files:        r.Int("NOTES_MAX_FILES", 10_000, 1),
		TotalBytes:   r.Int("NOTES_MAX_TOTAL_BYTES", 10<<30, 1),
		HistoryBytes: r.Int("NOTES_MAX_HISTORY_BYTES", 1<<30, 1),
	}
	return func(log *slog.Logger) (http.Handler, error) {
		store, err := place.open(context.Background(), log)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", place.name, err)
		}
		notes := vault.New(store, limits)
		info := &mcp.Implementation{Name: "mcp-notes", Version: version.String()}
		server := mcp.NewServer(info, &mcp.ServerOptions{Instructions: instructions})
		addTools(toolbox{server, notes, log})
		addPrompts(server)
		// A request may be six times the size of its note, since JSON can escape a byte as \u00XX.
		handler, err := backend.Direct(server, info, 6*limits.FileBytes+1<<20)
		if err != nil {
			return nil, err
		}
		ctx, stop := context.WithCancel(context.Background())
		go expire(ctx, notes, log)
		return endpoint{handler, stop}, nil
	}
}

type endpoint struct {
	next http.Handler
	stop context.CancelFunc
}

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if ids := r.Header.Values(userHeader); len(ids) != 1 || !vault.IsUserID(ids[0]) {
		logging.Note(r.Context(), "reason", "no_user")
		http.Error(w, "mcp-notes needs one X-User-Id header of letters, digits and ._@-, which the gateway sets.", http.StatusBadRequest)
		return
	}
	e.next.ServeHTTP(w, r)
}

func (e endpoint) Close() error {
	e.stop()
	return nil
}

// expire removes old versions now, and then periodically. Writes do that too, but only for the user who writes.
func expire(ctx context.Context, notes *vault.Vault, log *slog.Logger) {
	for {
		if err := notes.Expire(ctx); err != nil && ctx.Err() == nil {
			log.Error("removing old versions failed", "cause", err.Error())
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(6 * time.Hour):
		}
	}
}
