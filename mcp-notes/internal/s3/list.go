package s3

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/minio/minio-go/v7"

	"mcpgate/mcp-notes/internal/storage"
)

// maxPages ends a listing that never would. A full page has 1,000 objects.
const maxPages = 2000

// Query selects objects.
type Query struct {
	Prefix string
	// Shallow lists each folder below Prefix as one key that ends in a slash, instead of its contents.
	Shallow bool
	// Enough, if it is positive, ends the listing once it has that many.
	Enough int
}

// List returns objects from all pages, in the store's order.
//
// It asks page by page, since minio-go's iterator takes any XML, such as a web page, for an empty listing.
func (c *Client) List(ctx context.Context, q Query) ([]Object, error) {
	api, err := c.config.connect(transport{ctx: ctx})
	if err != nil {
		return nil, err
	}
	var delimiter, token string
	if q.Shallow {
		delimiter = "/"
	}
	var all []Object
	for range maxPages {
		var page minio.ListBucketV2Result
		_, err := retry(ctx, func() (err error) {
			page, err = api.ListObjectsV2(c.bucket, c.prefix+q.Prefix, "", token, delimiter, q.Enough)
			return err
		})
		if errors.Is(err, fs.ErrNotExist) || (err == nil && page.Name == "") {
			err = storage.Unavailable(errNotS3)
		}
		if err != nil {
			return nil, err
		}
		for _, folder := range page.CommonPrefixes {
			page.Contents = append(page.Contents, minio.ObjectInfo{Key: folder.Prefix})
		}
		for _, info := range page.Contents {
			if !strings.HasPrefix(info.Key, c.prefix+q.Prefix) {
				return nil, storage.Unavailable(errNotS3)
			}
			all = append(all, objectOf(info.Key[len(c.prefix):], info))
		}
		if !page.IsTruncated || (q.Enough > 0 && len(all) >= q.Enough) {
			return all, nil
		}
		token = page.NextContinuationToken
	}
	return nil, storage.Unavailable(fmt.Errorf("a listing did not end within %d pages", maxPages))
}
