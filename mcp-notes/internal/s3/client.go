// Package s3 adapts minio-go to what notes need of an S3-compatible store: conditional writes that land at most once,
// errors of package storage's kinds, and bounded waits.
//
// minio-go's own retries are off. They repeat a conditional write whose answer was lost and then report a conflict, after
// which the caller would apply its edit a second time.
package s3

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"
)

const (
	// MaxKeyLength is the limit of every store, in bytes.
	MaxKeyLength = 1024
	// Connections is how many are kept open.
	Connections = 32
)

// Client reaches one location. Keys are relative to its prefix.
type Client struct {
	config         Config
	bucket, prefix string
	// conditionalDeletes reports that the store honours If-Match on DELETE. Check sets it.
	conditionalDeletes bool
}

// New returns a client. It makes no request.
func New(config Config, at Location) *Client {
	return &Client{config: config, bucket: at.Bucket, prefix: at.Prefix}
}

// Excess returns by how many bytes a key is too long, if that is positive.
func (c *Client) Excess(key string) int { return len(c.prefix) + len(key) - MaxKeyLength }

// Object describes what is stored under a key.
type Object struct {
	Key  string
	Size int64
	ETag string // Without quotes.

	writeID string
}

func objectOf(key string, info minio.ObjectInfo) Object {
	return Object{key, info.Size, strings.Trim(info.ETag, `"`), info.UserMetadata[writeIDKey]}
}

// Get opens an object.
func (c *Client) Get(ctx context.Context, key string) (Object, io.ReadCloser, error) {
	var info minio.ObjectInfo
	var body io.ReadCloser
	_, err := retry(ctx, func() (err error) {
		body, info, _, err = c.config.api.GetObject(ctx, c.bucket, c.prefix+key, minio.GetObjectOptions{})
		if err != nil || info.ETag != "" {
			return err
		}
		if body != nil {
			_ = body.Close()
			body = nil
		}
		return errNotS3
	})
	return objectOf(key, info), body, err
}

var errUnexplained = errors.New("the store answered 400")

// Head describes an object.
func (c *Client) Head(ctx context.Context, key string) (Object, error) {
	var info minio.ObjectInfo
	_, err := retry(ctx, func() (err error) {
		info, err = c.config.api.StatObject(ctx, c.bucket, c.prefix+key, minio.StatObjectOptions{})
		switch status := minio.ToErrorResponse(err).StatusCode; { // The answer to HEAD has no body to give a code.
		case status == http.StatusNotFound:
			return finalError{fs.ErrNotExist}
		case status == http.StatusBadRequest:
			return finalError{errUnexplained}
		case err == nil && info.ETag == "":
			return errNotS3
		}
		return err
	})
	if !errors.Is(err, errUnexplained) {
		return objectOf(key, info), err
	}
	object, body, err := c.Get(ctx, key) // Its answer tells a refused name from, say, an expired token.
	if err == nil {
		_ = body.Close()
	}
	return object, err
}
