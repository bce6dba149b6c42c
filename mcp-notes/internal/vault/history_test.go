package vault

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"mcpgate/mcp-notes/internal/files"
	"mcpgate/mcp-notes/internal/storage"
)

func write(t *testing.T, folder *Folder, name string, contents ...string) {
	for _, content := range contents {
		if _, err := folder.Write(t.Context(), name, content); err != nil {
			t.Fatal(err)
		}
	}
}

func TestOldVersionsExpireWithNoWrite(t *testing.T) {
	dir := t.TempDir()
	write(t, openFolder(t, dir), "a.md", "first", "second")
	history := filepath.Join(dir, "me", storage.OwnDir, "history")
	for _, name := range []string{"20200101T000000.000000000Z", "20200101T000000.000000000Z.path"} {
		if err := os.WriteFile(filepath.Join(history, name), []byte("a.md"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	err := New(files.Existing(dir), Limits{}).Expire(t.Context())
	if left, _ := os.ReadDir(history); err != nil || len(left) != 2 || left[0].Name() < "2021" {
		t.Errorf("%v is left, with %v", left, err)
	}
}

func TestAFileThatAnEditorHasJustSavedIsNotOverwrittenUnseen(t *testing.T) {
	dir := t.TempDir()
	folder := openFolder(t, dir)
	write(t, folder, "a.md", "first")
	attempts := 0
	err := folder.change(t.Context(), func(c *change) error {
		n, err := folder.locate(t.Context(), "a.md")
		if attempts++; attempts == 1 {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, "me", "a.md"), []byte("by hand"), 0o600))
		}
		return errors.Join(err, c.put(t.Context(), n, storage.NewNote("", []byte("ours"))))
	})
	versions, _ := folder.History(t.Context(), "a.md")
	if err != nil || attempts != 2 || len(versions) != 1 || versions[0].Size != int64(len("by hand")) {
		t.Errorf("%v after %d attempts, with the versions %v", err, attempts, versions)
	}
}
