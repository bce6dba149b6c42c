package notes

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcpgate/internal/settings"
	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/vault"
)

const progressInterval = time.Second

// CopyOptions are the arguments of mcpgate notes copy.
type CopyOptions struct {
	// From and To are each a folder like NOTES_DIR, or a URL like NOTES_URL.
	From, To string
	// Replace (--replace) overwrites the notes that differ.
	Replace bool
}

// Copy copies everyone's notes and their earlier versions, and reports its progress on out.
func Copy(ctx context.Context, options CopyOptions, out io.Writer) error {
	r, err := settings.Load()
	if err != nil {
		return err
	}
	from, to := namedPlace(r, "FROM", options.From), namedPlace(r, "TO", options.To)
	if err := r.Err(); err != nil {
		return err
	}
	if from.location == to.location && (from.location.Bucket != "" || contains(from.dir, to.dir)) {
		return errors.New("TO must be another place than FROM, and not inside it")
	}
	log := slog.New(slog.DiscardHandler)
	copier := vault.Copier{From: from.existing(log), Replace: options.Replace}
	users, err := copier.From.Users(ctx)
	if err != nil {
		return fmt.Errorf("FROM: %w", err)
	}
	users = slices.DeleteFunc(users, func(name string) bool { return !vault.IsUserID(name) })
	if len(users) == 0 {
		return errors.New("FROM has no user's notes: give the value of NOTES_DIR or NOTES_URL, which holds a folder for each user")
	}
	if copier.To, err = to.open(ctx, log); err != nil {
		return fmt.Errorf("TO: %w", err)
	}
	return copyUsers(ctx, copier, users, looseFiles(from.dir), out)
}

// looseFiles returns the files that lie beside the users' folders, as notes do if dir is one user's folder. A bucket has no dir.
func looseFiles(dir string) (names []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if entry.Type().IsRegular() && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names
}

func namedPlace(r *settings.Reader, name, text string) place {
	if s3.IsURL(text) {
		return bucketAt(r, name, text)
	}
	dir, err := filepath.Abs(text)
	if err != nil || text == "" {
		r.Problem(name, "must be a folder or an s3:// URL")
	}
	return place{name: name, dir: dir}
}

func contains(dir, other string) bool {
	return strings.HasPrefix(other+string(filepath.Separator), dir+string(filepath.Separator))
}

func copyUsers(ctx context.Context, copier vault.Copier, users, loose []string, out io.Writer) error {
	for _, name := range loose {
		fmt.Fprintf(out, "Left out %q: it is in no user's folder. FROM should hold a folder for each user, as NOTES_DIR does\n", name)
	}
	leftOut, lastShown := len(loose), time.Now()
	for i, user := range users {
		var shown *vault.Tally
		show := func(t vault.Tally) {
			if shown != nil && *shown == t {
				return
			}
			shown, lastShown = &t, time.Now()
			fmt.Fprintf(out, "[%d/%d] %s: %d of %d notes (%d copied, %d already there), %d bytes, %d earlier versions\n",
				i+1, len(users), user, t.Copied+t.Same, t.Notes, t.Copied, t.Same, t.Bytes, t.Versions)
		}
		copier.Progress = func(t vault.Tally) {
			if time.Since(lastShown) > progressInterval {
				show(t)
			}
		}
		copier.LeftOut = func(path string, reason error) {
			leftOut++
			fmt.Fprintf(out, "Left out %q: %v\n", user+"/"+path, reason)
		}
		tally, err := copier.Copy(ctx, user)
		if err != nil {
			return fmt.Errorf("copying the notes of %s: %w. Run the same command again to go on from here", user, err)
		}
		show(tally)
	}
	if leftOut > 0 {
		return fmt.Errorf("%d left out, as listed above. All else was copied", leftOut)
	}
	fmt.Fprintln(out, "Done. Nothing was deleted.")
	return nil
}
