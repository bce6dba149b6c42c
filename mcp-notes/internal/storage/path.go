package storage

import (
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// OwnDir is the name of the folders in which a store keeps what is not a note.
const OwnDir = ".mcpgate"

// IsHidden reports whether a name is off limits: our own folder, or .git, whose hooks would run as whoever uses git there.
// It covers the other spellings that file systems accept: another case, trailing dots and spaces, invisible characters,
// and NTFS's short names and NAME:STREAM.
func IsHidden(name string) bool {
	name, _, _ = strings.Cut(name, ":")
	name = strings.TrimRight(strings.Map(func(c rune) rune {
		if unicode.Is(unicode.Cf, c) {
			return -1
		}
		return c
	}, name), ". ")
	hiddenNames := []string{OwnDir, "mcpgat~1", ".git", "git~1"}
	return slices.ContainsFunc(hiddenNames, func(hidden string) bool { return strings.EqualFold(name, hidden) })
}

// Moved returns where a path is after from has moved to to, and whether the move concerns it. The result is in NFC.
func Moved(name, from, to string) (string, bool) {
	rest, found := strings.CutPrefix(norm.NFC.String(name)+"/", norm.NFC.String(from)+"/")
	if !found {
		return name, false
	}
	return path.Join(norm.NFC.String(to), rest), true
}

// Descend implements Folder.Find for a store that can look up one path, and list the names in one folder.
// stat returns fs.ErrNotExist if nothing is there.
func Descend(name string, stat func(path string) (Entry, error), list func(dir string) ([]string, error)) (Entry, error) {
	found := Entry{Kind: Dir}
	for part := range strings.SplitSeq(name, "/") {
		next, err := stat(path.Join(found.Path, part))
		if errors.Is(err, fs.ErrNotExist) && norm.NFD.String(part) != part { // macOS saves names in decomposed form.
			names, listErr := list(found.Path)
			if listErr != nil {
				return found, listErr
			}
			if i := slices.IndexFunc(names, func(name string) bool { return norm.NFC.String(name) == part }); i >= 0 {
				next, err = stat(path.Join(found.Path, names[i]))
			}
		}
		if errors.Is(err, fs.ErrNotExist) {
			break
		}
		if err != nil || next.Kind != Dir {
			return next, err
		}
		found = next
	}
	return found, nil
}
