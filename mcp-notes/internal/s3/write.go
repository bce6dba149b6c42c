package s3

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"path"
	"strings"
	"sync/atomic"

	"github.com/minio/minio-go/v7"

	"mcpgate/mcp-notes/internal/storage"
)

// writeIDKey names the metadata by which a writer recognises its own object.
const writeIDKey = "Mcpgate-Write"

// Put stores content in place of the object that has etag or, if that is empty, where there is none. It returns the new ETag.
//
// It returns storage.ErrConflict only if the write has certainly not landed, so the caller may safely start again.
func (c *Client) Put(ctx context.Context, key, etag string, content storage.Entry) (string, error) {
	id := rand.Text()
	options := minio.PutObjectOptions{UserMetadata: map[string]string{writeIDKey: id}, ContentType: contentType(key)}
	if etag == "" {
		options.SetMatchETagExcept("*")
	} else {
		options.SetMatchETag(etag)
	}
	var stored string
	inDoubt, err := retry(ctx, func() (err error) {
		stored, err = c.putOnce(ctx, key, content, options)
		return err
	})
	if err == nil {
		return stored, nil
	}
	if etag != "" && errors.Is(err, fs.ErrNotExist) { // AWS's answer to If-Match when the object has gone.
		err = storage.ErrConflict
	}
	if errors.Is(err, storage.ErrConflict) { // It may be with an earlier attempt, ours or a proxy's.
		current, headErr := c.Head(ctx, key)
		if headErr == nil && current.writeID == id {
			return current.ETag, nil
		}
		if headErr != nil && !errors.Is(headErr, fs.ErrNotExist) {
			inDoubt, err = true, headErr
		}
	}
	return "", doubted(inDoubt, err)
}

// MakeFolder stores the empty object that S3 tools show as a folder. key ends in a slash.
func (c *Client) MakeFolder(ctx context.Context, key string) error {
	_, err := retry(ctx, func() error {
		_, err := c.putOnce(ctx, key, storage.Entry{}, minio.PutObjectOptions{})
		return err
	})
	return err
}

// putOnce makes one request, never a multipart upload, and returns the new ETag.
func (c *Client) putOnce(ctx context.Context, key string, content storage.Entry, options minio.PutObjectOptions) (string, error) {
	var source io.ReadCloser = http.NoBody
	if content.Size > 0 {
		var err error
		if source, err = content.Open(ctx); err != nil {
			return "", finalError{err}
		}
		defer source.Close()
	}
	body := &exactReader{source: bufio.NewReaderSize(source, 16), left: content.Size}
	options.DisableContentSha256 = true // Not every store takes a body in signed chunks.
	info, err := c.config.api.PutObject(ctx, c.bucket, c.prefix+key, body, content.Size, "", "", options)
	if failed := body.failed.Load(); err != nil && failed != nil {
		return "", *failed
	}
	if err == nil && info.ETag == "" {
		err = errNotS3
	}
	return info.ETag, err
}

// exactReader fails before the last bytes if its source turns out longer or shorter than announced, so that the store
// discards the request instead of keeping part of a note.
type exactReader struct {
	source *bufio.Reader
	left   int64
	failed atomic.Pointer[finalError]
}

func (r *exactReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p[:min(int64(len(p)), r.left)])
	r.left -= int64(n)
	if r.left == 0 && err == nil {
		_, err = r.source.Peek(1)
	}
	if ended := errors.Is(err, io.EOF); ended != (r.left == 0) && (ended || err == nil) {
		err = storage.ErrConflict
	}
	if err != nil && !errors.Is(err, io.EOF) {
		r.failed.Store(&finalError{err})
		return 0, err
	}
	return n, err
}

func doubted(inDoubt bool, err error) error {
	if inDoubt {
		return storage.Uncertain(err)
	}
	return err
}

func contentType(key string) string {
	if strings.EqualFold(path.Ext(key), ".md") {
		return "text/markdown; charset=utf-8"
	}
	return mime.TypeByExtension(path.Ext(key))
}

// Delete removes the object that has etag or, if that is empty, any. It succeeds if nothing is there.
// Where the store has no conditional deletes, the comparison is a separate request.
func (c *Client) Delete(ctx context.Context, key, etag string) error {
	condition := etag
	if etag != "" && !c.conditionalDeletes {
		if gone, err := c.isGone(ctx, key, etag); gone || err != nil {
			return err
		}
		condition = ""
	}
	inDoubt, err := c.remove(ctx, key, condition)
	switch {
	case err == nil, errors.Is(err, fs.ErrNotExist):
		return nil
	case errors.Is(err, storage.ErrConflict): // Some stores answer so if the object has gone.
		if gone, _ := c.isGone(ctx, key, etag); gone {
			return nil
		}
	}
	return doubted(inDoubt, err)
}

// remove sends a DELETE, with If-Match unless etag is empty. minio-go has no option for that header.
func (c *Client) remove(ctx context.Context, key, etag string) (inDoubt bool, err error) {
	api := c.config.api
	if etag != "" {
		if api, err = c.config.connect(transport{ifMatch: `"` + etag + `"`}); err != nil {
			return false, err
		}
	}
	return retry(ctx, func() error { return api.RemoveObject(ctx, c.bucket, c.prefix+key, minio.RemoveObjectOptions{}) })
}

// isGone reports whether nothing is at key. It fails if what is there does not have etag.
func (c *Client) isGone(ctx context.Context, key, etag string) (bool, error) {
	current, err := c.Head(ctx, key)
	if errors.Is(err, fs.ErrNotExist) {
		return true, nil
	}
	if err == nil && current.ETag != etag {
		err = storage.ErrConflict
	}
	return false, err
}
