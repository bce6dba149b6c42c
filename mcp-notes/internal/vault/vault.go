// Package vault is the logic of notes, whichever store keeps them: paths, limits, edits, history and search.
// Its errors are written for a model: they say what to do instead.
package vault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"

	"mcpgate/mcp-notes/internal/storage"
)

const welcomePath = "README.md"

const welcome = `# Your notes

These are plain files: back them up, put them in git, or open them in any editor.

- projects: work that has an end
- areas: things you look after
- resources: reference material
- archives: what is finished

The folders are only a suggestion. A note that is overwritten or deleted can be restored for 30 days.
`

var userID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._@-]{0,127}$`)

// IsUserID reports whether id is safe as the name of a folder.
func IsUserID(id string) bool { return userID.MatchString(id) }

// Limits apply to each person.
type Limits struct {
	// FileBytes (NOTES_MAX_FILE_BYTES) is the largest size that a write may grow a note to.
	FileBytes int64
	// Files (NOTES_MAX_FILES) is the most notes. It also bounds the number of folders.
	Files int64
	// TotalBytes (NOTES_MAX_TOTAL_BYTES) is the most that all notes may hold together.
	TotalBytes int64
	// HistoryBytes (NOTES_MAX_HISTORY_BYTES) is the most that earlier versions may hold. Beyond it the oldest are dropped.
	HistoryBytes int64
}

// Vault is everyone's notes.
type Vault struct {
	store  storage.Store
	limits Limits
}

// New returns the vault in store.
func New(store storage.Store, limits Limits) *Vault { return &Vault{store, limits} }

// Folder is one person's notes, open for one request.
type Folder struct {
	store  storage.Folder
	limits Limits
}

// Folder opens a person's folder. The first time, it creates it with a README and a few subfolders.
func (v *Vault) Folder(ctx context.Context, user string) (*Folder, error) {
	if !IsUserID(user) {
		return nil, errors.New("the request does not say whose notes it is for")
	}
	first := []storage.Entry{storage.NewNote(welcomePath, []byte(welcome))}
	for _, name := range []string{"projects", "areas", "resources", "archives"} {
		first = append(first, storage.Entry{Path: name, Kind: storage.Dir})
	}
	folder, err := openOrCreate(ctx, v.store, user, first)
	if err != nil {
		return nil, explain("your folder", err)
	}
	return &Folder{folder, v.limits}, nil
}

func openOrCreate(ctx context.Context, store storage.Store, user string, first []storage.Entry) (storage.Folder, error) {
	folder, err := store.Open(ctx, user)
	if !errors.Is(err, fs.ErrNotExist) {
		return folder, err
	}
	if err := store.Create(ctx, user, first); err != nil {
		return nil, err
	}
	return store.Open(ctx, user)
}

// Close releases the folder.
func (f *Folder) Close() error { return f.store.Close() }

// explain rewords a file system error, leaving out the server's own paths.
func explain(name string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no note %q: use glob to list the notes, or restore to see deleted ones", name)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: %w", name, failure.Err)
	}
	if failure, ok := errors.AsType[*os.LinkError](err); ok {
		return fmt.Errorf("%s: %w", name, failure.Err)
	}
	return err
}
