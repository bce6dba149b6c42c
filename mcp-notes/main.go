// Command mcp-notes is an MCP server for a personal knowledge base of plain files.
//
// mcp-notes copy [--replace] FROM TO is mcpgate notes copy, for a container, which alone can reach its volume.
package main

import (
	"context"
	"errors"
	"os"
	"slices"

	"mcpgate/internal/backend"
	"mcpgate/internal/daemon"
	"mcpgate/internal/settings"
	"mcpgate/mcp-notes/notes"
)

func main() {
	if len(os.Args) > 1 && os.Args[1] == "copy" {
		daemon.Main("mcp-notes", func(ctx context.Context) error { return copyNotes(ctx, os.Args[2:]) })
		return
	}
	backend.Main("mcp-notes", func(r *settings.Reader) backend.Opener { return notes.Configure(r, "notes") })
}

func copyNotes(ctx context.Context, args []string) error {
	places := slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return arg == "--replace" })
	if len(places) != 2 {
		return errors.New("usage: mcp-notes copy [--replace] FROM TO")
	}
	return notes.Copy(ctx, notes.CopyOptions{From: places[0], To: places[1], Replace: len(args) > len(places)}, os.Stdout)
}
