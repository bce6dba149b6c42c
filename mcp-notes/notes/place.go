package notes

import (
	"context"
	"log/slog"

	"mcpgate/internal/settings"
	"mcpgate/mcp-notes/internal/bucket"
	"mcpgate/mcp-notes/internal/files"
	"mcpgate/mcp-notes/internal/s3"
	"mcpgate/mcp-notes/internal/storage"
)

// place is where notes are: in a bucket if it has a location, and otherwise in dir.
type place struct {
	name       string // The setting or the argument that names it.
	dir        string
	location   s3.Location
	config     s3.Config
	cacheBytes int64
}

func readPlace(r *settings.Reader, defaultDir string) place {
	url, dir := r.String("NOTES_URL", ""), r.String("NOTES_DIR", defaultDir)
	if url == "" {
		if s3.IsURL(dir) {
			r.Problem("NOTES_DIR", "must be a folder: a bucket goes in NOTES_URL")
		}
		return place{name: "NOTES_DIR", dir: dir}
	}
	p := bucketAt(r, "NOTES_URL", url)
	p.dir, p.cacheBytes = dir, r.Int("NOTES_CACHE_BYTES", 64<<20, 0)
	return p
}

func bucketAt(r *settings.Reader, name, url string) place {
	location, err := s3.ParseLocation(url)
	if err != nil {
		r.Problem(name, "%v", err)
	}
	return place{name: name, location: location, config: s3.ReadConfig(r)}
}

// open returns the store, once it has shown that it can be changed safely.
func (p place) open(ctx context.Context, log *slog.Logger) (storage.Store, error) {
	if p.location.Bucket == "" {
		return files.Open(p.dir)
	}
	if users, _ := files.Existing(p.dir).Users(ctx); len(users) > 0 {
		log.Warn("NOTES_URL is set, so the notes in NOTES_DIR are not served: mcpgate notes copy puts them in the bucket", "dir", p.dir)
	}
	return bucket.Open(ctx, s3.New(p.config, p.location), p.cacheBytes, log)
}

// existing returns the store, for reading only.
func (p place) existing(log *slog.Logger) storage.Store {
	if p.location.Bucket == "" {
		return files.Existing(p.dir)
	}
	return bucket.Existing(s3.New(p.config, p.location), p.cacheBytes, log)
}
