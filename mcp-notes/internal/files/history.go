package files

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/text/unicode/norm"

	"mcpgate/mcp-notes/internal/storage"
)

// An earlier version is two files in historyDir: ID holds its content, and ID.path the note's path.
const (
	historyDir = storage.OwnDir + "/history"
	pathSuffix = ".path"
	// keptLifetime is how long the list of versions is cached for Kept.
	keptLifetime = 10 * time.Minute
)

func versionFile(v storage.Version) string { return historyDir + "/" + v.ID() }

// listVersions returns what is on disk, oldest first, without paths.
func (f *folder) listVersions() ([]storage.Version, error) {
	entries, err := fs.ReadDir(f.root.FS(), historyDir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var versions []storage.Version
	for _, entry := range entries {
		replaced, isVersion := storage.ParseID(entry.Name())
		if info, gone := entry.Info(); isVersion && gone == nil && info.Mode().IsRegular() {
			versions = append(versions, storage.Version{Entry: describe(f.root, "", historyDir+"/"+entry.Name(), info), Replaced: replaced})
		}
	}
	return versions, err
}

func (f *folder) Versions(context.Context) ([]storage.Version, error) {
	all, err := f.listVersions()
	versions := all[:0]
	for _, v := range all {
		if path, unreadable := f.root.ReadFile(versionFile(v) + pathSuffix); unreadable == nil {
			v.Path = string(path)
			versions = append(versions, v)
		}
	}
	return versions, err
}

func (c *change) Kept() ([]storage.Version, error) {
	a := c.account
	if time.Since(a.keptAt) > keptLifetime {
		versions, err := c.listVersions()
		if err != nil {
			return nil, err
		}
		a.kept, a.keptAt = summaries(versions), time.Now()
	}
	return a.kept, nil
}

// summaries leaves only what may outlive a request.
func summaries(versions []storage.Version) []storage.Version {
	list := make([]storage.Version, len(versions))
	for i, v := range versions {
		list[i].Replaced, list[i].Size = v.Replaced, v.Size
	}
	return list
}

func (c *change) Keep(versions ...storage.Version) error {
	if err := c.makeOwnDir(); err != nil {
		return err
	}
	for _, v := range versions {
		if err := c.keep(v); err != nil {
			return errors.Join(err, c.Forget(versions...))
		}
	}
	c.account.kept = storage.With(c.account.kept, summaries(versions))
	return c.syncDir(historyDir)
}

func (c *change) keep(v storage.Version) error {
	if err := writeSynced(c.root, versionFile(v)+pathSuffix, storage.NewNote("", []byte(norm.NFC.String(v.Path))), fileMode); err != nil {
		return err
	}
	if v.Current && c.root.Link(v.Path, versionFile(v)) == nil { // Not every file system has hard links.
		return nil
	}
	return c.replace(versionFile(v), v.Entry)
}

// replace writes a file in historyDir, whole or not at all. The caller syncs the folder.
func (c *change) replace(name string, content storage.Entry) error {
	defer func() { _ = c.root.Remove(draftFile) }()
	if err := writeSynced(c.root, draftFile, content, fileMode); err != nil {
		return err
	}
	return c.root.Rename(draftFile, name)
}

func (c *change) Forget(versions ...storage.Version) error {
	for _, v := range versions {
		_ = c.root.Remove(versionFile(v))
		_ = c.root.Remove(versionFile(v) + pathSuffix)
	}
	c.account.kept = storage.Without(c.account.kept, versions)
	return nil
}

// moveVersions gives the new path to the versions of what has moved. After a crash, the rest are listed under the old one.
func (c *change) moveVersions(from, to string) error {
	versions, err := c.Versions(context.Background())
	if err != nil || len(versions) == 0 {
		return err
	}
	for _, v := range versions {
		if moved, ok := storage.Moved(v.Path, from, to); ok {
			if err := c.replace(versionFile(v)+pathSuffix, storage.NewNote("", []byte(moved))); err != nil {
				return err
			}
		}
	}
	return c.syncDir(historyDir)
}

func (f *folder) Expired(context.Context) ([]storage.Version, error) {
	versions, err := f.listVersions()
	return slices.DeleteFunc(versions, func(v storage.Version) bool { return !v.Expired() }), err
}
