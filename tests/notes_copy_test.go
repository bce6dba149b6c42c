package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

func copyNotes(t *testing.T, from, to notesPlace, flags ...string) Command {
	command := mcpgate(t, "", append([]string{"notes", "copy", from.address(), to.address()}, flags...)...)
	command.Settings = from.settings().With(to.settings())
	return command
}

// everything returns all that the tools say of a user's notes.
func (n notebook) everything() string {
	return n.ok("glob", "pattern", "**") + n.ok("grep", "pattern", "^") + n.ok("restore")
}

func TestNotesAreCopiedThereAndBack(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, there notebook) {
		source, back := notesFolder{t, t.TempDir()}, notesFolder{t, filepath.Join(t.TempDir(), "new")}
		n := startNotes(t, source, nil)
		n.write("README.md", "my own, in place of the one that the destination has")
		n.write("projects/a b+c.md", "first")
		n.write("projects/a b+c.md", "second")
		n.write("empty.md", "")
		odd := map[string]string{"me/e\u0301/mac.md": "\xef\xbb\xbfBOM\r\n", "me/film.bin": strings.Repeat("\x00\xff", 1<<20), "you/yours.md": "yours"}
		for path, content := range odd {
			source.put(path, content)
		}

		Contains(t, copyNotes(t, source, there.place).Run(t).Expect(t, 0).Stdout(), "[1/2] me: 5 of 5 notes (5 copied", "2 earlier versions", "[2/2] you", "Done")
		Contains(t, copyNotes(t, source, there.place).Run(t).Expect(t, 0).Stdout(), "(0 copied, 5 already there), 0 bytes, 0 earlier versions")
		Equal(t, "the notes there", there.ok("glob", "pattern", "**")+there.ok("grep", "pattern", "^"), n.ok("glob", "pattern", "**")+n.ok("grep", "pattern", "^"))
		Contains(t, there.ok("restore"), n.ok("restore"))
		there.ok("restore", "path", "projects/a b+c.md", "version", "latest")
		there.expect("projects/a b+c.md", "first")

		copyNotes(t, there.place, back).Run(t).Expect(t, 0)
		Equal(t, "the notes, back in a folder", startNotes(t, back, nil).everything(), there.everything())
		for path, content := range odd {
			Equal(t, path+" is unchanged", back.get(path) == content, true)
		}
	})
}

func TestACopyOverwritesOnlyWhenAsked(t *testing.T) {
	eachPlace(t, Settings{"NOTES_MAX_FILES": "5"}, func(t *testing.T, there notebook) {
		source := notesFolder{t, t.TempDir()}
		for _, path := range []string{"a.md", "b.md", "c.md", "clash/d.md", "projects"} {
			source.put("me/"+path, "older")
		}
		Must(t, os.Symlink("a.md", filepath.Join(source.dir, "me/link.md")))
		there.write("a.md", "newer")
		there.write("clash", "a note")
		said := copyNotes(t, source, there.place).Run(t).Expect(t, 1).Output()
		Contains(t, said, `"me/a.md"`, "--replace", `"me/clash/d.md"`, `"me/projects"`, `"me/link.md"`, "5 left out")
		there.expect("a.md", "newer")
		there.expect("b.md", "older")

		Contains(t, copyNotes(t, source, there.place, "--replace").Run(t).Expect(t, 1).Output(), "4 left out")
		there.expect("a.md", "older")
		there.ok("restore", "path", "a.md", "version", "latest")
		there.expect("a.md", "newer")
		there.replica().refused("limit of 5 notes", "write", "path", "e.md", "content", "")
	})
}

// Given one user's folder, a copy would take its subfolders for users.
func TestACopyListsFilesThatBelongToNoUser(t *testing.T) {
	t.Parallel()
	source, there := notesFolder{t, t.TempDir()}, notesFolder{t, t.TempDir()}
	for _, path := range []string{"README.md", ".DS_Store", "projects/a.md"} {
		source.put(path, "text")
	}
	Contains(t, copyNotes(t, source, there).Run(t).Expect(t, 1).Output(), `Left out "README.md"`, "a folder for each user", "1 left out")
}

func TestACopyNamesAWrongPlace(t *testing.T) {
	t.Parallel()
	source := notesFolder{t, t.TempDir()}
	source.put("me/a.md", "text")
	for want, args := range map[string][]string{
		"no such file":        {source.dir + "-missing", t.TempDir()},
		"has no user's notes": {filepath.Join(source.dir, "me"), t.TempDir()},
		"not inside it":       {source.dir, filepath.Join(source.dir, "me", "copy")},
		"must be s3://":       {source.dir, "gs://bucket"},
		"TO: must be s3://":   {source.dir, "s3:bucket/notes"},
		"AWS_ACCESS_KEY_ID":   {source.dir, "s3://bucket"},
	} {
		for _, program := range [][]string{{Binary(t, "mcpgate"), "notes", "copy"}, {Binary(t, Notes), "copy", "--replace"}} {
			Contains(t, Command{Args: append(program, args...)}.Run(t).Expect(t, 1).Stderr(), want)
		}
	}
}
