package bucket

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/storage"
)

type folder struct {
	*store
	user string
	// notes and own start the keys of the user's notes, and of all else that is theirs.
	notes, own string
	// generation is the lock's ETag when the folder was opened, or empty if it was held or has been since.
	generation string
}

func (f *folder) Close() error { return nil }
func (f *folder) Readers() int { return s3.Connections }

func (f *folder) Find(ctx context.Context, name string) (storage.Entry, error) {
	if _, err := f.key(name, storage.Note); err != nil {
		return storage.Entry{}, err
	}
	if note, err := f.statNote(ctx, name); !errors.Is(err, fs.ErrNotExist) { // The usual case takes one request.
		return note, err
	}
	stat := func(at string) (storage.Entry, error) {
		if at == name {
			return f.statDir(ctx, at)
		}
		return f.stat(ctx, at)
	}
	return storage.Descend(name, stat, func(dir string) (names []string, _ error) {
		objects, err := f.client.List(ctx, s3.Query{Prefix: f.prefix(dir), Shallow: true})
		for _, object := range objects {
			names = append(names, strings.TrimSuffix(object.Key[len(f.prefix(dir)):], "/"))
		}
		return names, err
	})
}

// prefix returns the start of the keys in a folder.
func (f *folder) prefix(dir string) string {
	if dir == "" {
		return f.notes
	}
	return f.notes + dir + "/"
}

func (f *folder) stat(ctx context.Context, name string) (storage.Entry, error) {
	if note, err := f.statNote(ctx, name); !errors.Is(err, fs.ErrNotExist) {
		return note, err
	}
	return f.statDir(ctx, name)
}

func (f *folder) statNote(ctx context.Context, name string) (storage.Entry, error) {
	object, err := f.client.Head(ctx, f.notes+name)
	return f.entry(name, object), err
}

// statDir finds a folder by any key below it.
func (f *folder) statDir(ctx context.Context, name string) (storage.Entry, error) {
	if f.client.Excess(f.prefix(name)) > 0 {
		return storage.Entry{}, fs.ErrNotExist
	}
	objects, err := f.client.List(ctx, s3.Query{Prefix: f.prefix(name), Enough: 1})
	if err == nil && len(objects) == 0 {
		err = fs.ErrNotExist
	}
	return storage.Entry{Path: name, Kind: storage.Dir}, err
}

func (s *store) entry(name string, object s3.Object) storage.Entry {
	key, etag := object.Key, object.ETag
	open := func(ctx context.Context) (io.ReadCloser, error) { return s.read(ctx, key, etag) }
	return storage.Entry{Path: name, Kind: storage.Note, Size: object.Size, Tag: etag, Open: open}
}

// read opens an object, from the cache if that has it with etag.
func (s *store) read(ctx context.Context, key, etag string) (io.ReadCloser, error) {
	if cached, ok := s.cache.notes.GetIfPresent(key); ok && cached.etag == etag {
		return io.NopCloser(bytes.NewReader(cached.value)), nil
	}
	object, body, err := s.client.Get(ctx, key)
	if err != nil || etag == "" || object.Size < 0 || object.Size > maxCachedNote {
		return body, err
	}
	defer body.Close()
	data := slices.Grow([]byte(nil), int(object.Size))[:object.Size] // Unlike make, this shows the allocation's size in cap.
	if _, err := io.ReadFull(body, data); err != nil {
		return nil, storage.Unavailable(err)
	}
	s.cache.notes.Set(key, tagged[[]byte]{object.ETag, data})
	return io.NopCloser(bytes.NewReader(data)), nil
}

// Walk makes one batch of everything.
func (f *folder) Walk(ctx context.Context, dir string, visit func([]storage.Entry) error) error {
	cacheable := dir == "" && f.generation != ""
	if cached, ok := f.cache.listings.GetIfPresent(f.user); ok && cacheable && cached.etag == f.generation {
		return visit(cached.value)
	}
	entries, err := f.list(ctx, dir)
	if err != nil {
		return err
	}
	entries = slices.DeleteFunc(entries, func(entry storage.Entry) bool {
		return slices.ContainsFunc(strings.Split(entry.Path, "/"), storage.IsHidden)
	})
	if cacheable && len(entries) > shortListing {
		f.cache.listings.Set(f.user, tagged[[]storage.Entry]{f.generation, entries})
	}
	return visit(entries)
}

// list returns all that is below dir, in the order of Walk. It leaves out keys that are no path, such as a//b and ../c.
func (f *folder) list(ctx context.Context, dir string) ([]storage.Entry, error) {
	objects, err := f.client.List(ctx, s3.Query{Prefix: f.prefix(dir)})
	if err != nil {
		return nil, err
	}
	entries := make([]storage.Entry, 0, len(objects))
	dirs := map[string]bool{".": true, dir: true}
	for _, object := range objects {
		name, isDir := strings.CutSuffix(object.Key[len(f.notes):], "/")
		if !fs.ValidPath(name) || name == "." {
			continue
		}
		if !isDir {
			entries = append(entries, f.entry(name, object))
			name = path.Dir(name)
		}
		for ; !dirs[name]; name = path.Dir(name) {
			entries, dirs[name] = append(entries, storage.Entry{Path: name, Kind: storage.Dir}), true
		}
	}
	slices.SortFunc(entries, func(a, b storage.Entry) int {
		aDir, aName := path.Split(a.Path)
		bDir, bName := path.Split(b.Path)
		if aDir == bDir {
			return cmp.Compare(aName, bName)
		}
		return slices.Compare(strings.Split(aDir, "/"), strings.Split(bDir, "/"))
	})
	return entries, nil
}
