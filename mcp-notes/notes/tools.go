package notes

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/mcp-notes/internal/storage"
	"mcpgate/mcp-notes/internal/vault"
)

// toolbox is what every tool needs.
type toolbox struct {
	server *mcp.Server
	notes  *vault.Vault
	log    *slog.Logger
}

func addTools(box toolbox) {
	addTool(box, "read", true, newReader().read,
		"Read a note. A long one is returned in parts, and a PNG, JPEG, GIF or WebP file as an image.")
	addTool(box, "write", false, write,
		"Create a note, with any folders it needs, or replace all of its content. What it replaces can be restored for 30 days.")
	addTool(box, "edit", false, edit,
		"Change a note in one of three ways: replace old_str, which must match exactly once, with new_str; move it to new_path; or delete it.")
	addTool(box, "glob", true, glob, "List notes and folders by name. Use ** for all of them.")
	addTool(box, "grep", true, grep,
		"Search the text of notes with a regular expression. Returns path:line:text for each matching line.")
	addTool(box, "restore", false, restore,
		"Without version, list the content that was overwritten or deleted in the last 30 days. With version, bring that content back.")
}

func addTool[In any](box toolbox, name string, readOnly bool,
	run func(context.Context, *vault.Folder, In) (*mcp.CallToolResult, error), description string,
) {
	tool := &mcp.Tool{Name: name, Description: description, Annotations: &mcp.ToolAnnotations{
		ReadOnlyHint: readOnly, DestructiveHint: new(!readOnly), OpenWorldHint: new(false),
	}}
	mcp.AddTool(box.server, tool, func(ctx context.Context, req *mcp.CallToolRequest, args In) (*mcp.CallToolResult, any, error) {
		folder, err := box.notes.Folder(ctx, req.Extra.Header.Get(userHeader))
		if err != nil {
			return nil, nil, box.report(name, err)
		}
		defer folder.Close()
		result, err := run(ctx, folder, args)
		return result, nil, box.report(name, err)
	})
}

// report logs the cause of a store's failure, and keeps it from the caller, since it may name the store's address.
func (box toolbox) report(tool string, err error) error {
	failure, failed := errors.AsType[*storage.Failure](err)
	if !failed {
		return err
	}
	box.log.Error("the storage of notes failed", "tool", tool, "cause", failure.Error())
	return failure.Kind
}

type writeArgs struct {
	Path    string `json:"path" jsonschema:"The note's path, such as projects/plan.md."`
	Content string `json:"content" jsonschema:"The whole text of the note."`
}

func write(ctx context.Context, folder *vault.Folder, args writeArgs) (*mcp.CallToolResult, error) {
	replaced, err := folder.Write(ctx, args.Path, args.Content)
	verb := "Created"
	if replaced {
		verb = "Replaced"
	}
	return backend.Text(fmt.Sprintf("%s %s (%d bytes).", verb, args.Path, len(args.Content))), err
}

type editArgs struct {
	Path    string  `json:"path" jsonschema:"The note's path. A folder can be moved, or deleted if it is empty."`
	OldStr  string  `json:"old_str,omitempty" jsonschema:"The exact text to replace."`
	NewStr  *string `json:"new_str,omitempty" jsonschema:"The text to put in its place. Empty removes it."`
	NewPath string  `json:"new_path,omitempty" jsonschema:"Where to move the note. Nothing may be there yet."`
	Delete  bool    `json:"delete,omitempty" jsonschema:"Delete the note. It can be restored for 30 days."`
}

func edit(ctx context.Context, folder *vault.Folder, args editArgs) (*mcp.CallToolResult, error) {
	// Some models fill in every field, so an empty one does not count as asking for anything.
	replacing, moving := args.OldStr != "" || (args.NewStr != nil && *args.NewStr != ""), args.NewPath != ""
	switch {
	case replacing && !moving && !args.Delete && args.NewStr != nil:
		return backend.Text("Edited " + args.Path + "."), folder.Replace(ctx, args.Path, args.OldStr, *args.NewStr)
	case moving && !replacing && !args.Delete:
		return backend.Text("Moved " + args.Path + " to " + args.NewPath + "."), folder.Move(ctx, args.Path, args.NewPath)
	case args.Delete && !replacing && !moving:
		return backend.Text("Deleted " + args.Path + "."), folder.Delete(ctx, args.Path)
	}
	return nil, errors.New("give exactly one of: old_str with new_str; new_path; delete")
}

type restoreArgs struct {
	Path    string `json:"path,omitempty" jsonschema:"When listing, only this note's versions. When restoring, where to put it; by default where it was."` //nolint:lll // A tag can't be broken.
	Version string `json:"version,omitempty" jsonschema:"A version from the list, or latest for the newest one of path."`
	Offset  int    `json:"offset,omitempty" jsonschema:"How many lines of the list to skip."`
}

func restore(ctx context.Context, folder *vault.Folder, args restoreArgs) (*mcp.CallToolResult, error) {
	if args.Version != "" {
		path, err := folder.Restore(ctx, args.Version, args.Path)
		return backend.Text("Restored " + path + "."), err
	}
	versions, err := folder.History(ctx, args.Path)
	list := listing{offset: args.Offset}
	for _, v := range versions {
		if !list.add(fmt.Sprintf("version %s: %s, %d bytes, replaced %s", v.ID(), v.Path, v.Size, v.Replaced.Format(time.RFC3339))) {
			break
		}
	}
	return list.result("There are no earlier versions."), err
}
