// Package s3 makes the five requests that notes need of an S3-compatible store, with the AWS SDK's signer and credentials.
//
// The SDK's own S3 client, and MinIO's, build tables when a program starts, which would cost memory where notes are
// files. They also repeat a conditional write whose answer was lost, and then report it as a conflict.
package s3

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/xml"
	"errors"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// MaxKeyLength is the limit of every store, in bytes.
	MaxKeyLength = 1024
	// Connections is how many are kept open.
	Connections = 32
	// writeIDHeader is metadata by which a writer recognises its own object.
	writeIDHeader = "X-Amz-Meta-Mcpgate-Write"
	maxPageBytes  = 16 << 20
)

// Client reaches one location. Keys are relative to its prefix.
type Client struct {
	config      Config
	url, prefix string
	http        *http.Client
	signer      *v4.Signer
	// conditionalDeletes reports that the store honours If-Match on DELETE. Check sets it.
	conditionalDeletes bool
}

// New returns a client. It makes no request.
func New(config Config, at Location) *Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = &tls.Config{RootCAs: config.roots}
	transport.MaxIdleConnsPerHost = Connections
	transport.DisableCompression = true // A store that compresses an answer makes its ETag weak.
	return &Client{
		config: config, url: config.bucketURL(at.Bucket), prefix: at.Prefix,
		http:   &http.Client{Transport: transport, CheckRedirect: noRedirects},
		signer: v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true }),
	}
}

// Excess returns by how many bytes a key is too long, if that is positive.
func (c *Client) Excess(key string) int { return len(c.prefix) + len(key) - MaxKeyLength }

// Object describes what is stored under a key.
type Object struct {
	Key  string
	Size int64
	ETag string // In quotes.

	writeID string
}

func quoted(etag string) string { return `"` + strings.Trim(etag, `"`) + `"` }

// object makes a request that is answered with an object's headers. The caller closes the body, unless there is an error.
func (c *Client) object(ctx context.Context, r request) (_ Object, body io.ReadCloser, inDoubt bool, err error) {
	resp, inDoubt, err := c.send(ctx, r)
	if err != nil {
		return Object{}, nil, inDoubt, err
	}
	if resp.Header.Get("ETag") == "" {
		_ = resp.Body.Close()
		return Object{}, nil, true, storage.Unavailable(errors.New("the answer has no ETag, so AWS_ENDPOINT_URL may not be an S3 API"))
	}
	return Object{r.key, resp.ContentLength, quoted(resp.Header.Get("ETag")), resp.Header.Get(writeIDHeader)}, resp.Body, inDoubt, nil
}

// Get opens an object.
func (c *Client) Get(ctx context.Context, key string) (Object, io.ReadCloser, error) {
	object, body, _, err := c.object(ctx, request{method: http.MethodGet, key: key})
	return object, body, err
}

// Head describes an object.
func (c *Client) Head(ctx context.Context, key string) (Object, error) {
	object, body, _, err := c.object(ctx, request{method: http.MethodHead, key: key})
	if err != nil {
		return object, err
	}
	return object, body.Close()
}

// Put stores content in place of the object that has etag or, if that is empty, where there is none. It returns the new ETag.
//
// It returns storage.ErrConflict only if the write has certainly not landed, so the caller may safely start again.
func (c *Client) Put(ctx context.Context, key, etag string, content storage.Entry) (string, error) {
	id := rand.Text()
	header := http.Header{writeIDHeader: {id}, "Content-Type": {contentType(key)}, "If-None-Match": {"*"}}
	if etag != "" {
		header.Del("If-None-Match")
		header.Set("If-Match", etag)
	}
	object, body, inDoubt, err := c.object(ctx, request{method: http.MethodPut, key: key, header: header, body: content})
	if err == nil {
		return object.ETag, body.Close()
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
	resp, _, err := c.send(ctx, request{method: http.MethodPut, key: key})
	if err != nil {
		return err
	}
	return resp.Body.Close()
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
	if known := mime.TypeByExtension(path.Ext(key)); known != "" {
		return known
	}
	return "application/octet-stream"
}

// Delete removes the object that has etag or, if that is empty, any. It succeeds if nothing is there.
// Where the store has no conditional deletes, the comparison is a separate request.
func (c *Client) Delete(ctx context.Context, key, etag string) error {
	r := request{method: http.MethodDelete, key: key}
	if etag != "" && c.conditionalDeletes {
		r.header = http.Header{"If-Match": {etag}}
	} else if etag != "" {
		if gone, err := c.isGone(ctx, key, etag); gone || err != nil {
			return err
		}
	}
	resp, inDoubt, err := c.send(ctx, r)
	switch {
	case err == nil:
		return resp.Body.Close()
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case errors.Is(err, storage.ErrConflict): // Some stores answer so if the object has gone.
		if gone, _ := c.isGone(ctx, key, etag); gone {
			return nil
		}
	}
	return doubted(inDoubt, err)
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

// Query selects objects.
type Query struct {
	Prefix string
	// Shallow lists each folder below Prefix as one key that ends in a slash, instead of its contents.
	Shallow bool
	// Enough, if it is positive, ends the listing once it has that many.
	Enough int
}

type page struct {
	XMLName               xml.Name `xml:"ListBucketResult"`
	IsTruncated           bool
	NextContinuationToken string
	EncodingType          string
	Contents              []Object
	Folders               []string `xml:"CommonPrefixes>Prefix"`
}

// List returns objects from all pages, in the store's order.
func (c *Client) List(ctx context.Context, q Query) ([]Object, error) {
	query := url.Values{"list-type": {"2"}, "prefix": {c.prefix + q.Prefix}, "encoding-type": {"url"}}
	if q.Shallow {
		query.Set("delimiter", "/")
	}
	if q.Enough > 0 {
		query.Set("max-keys", strconv.Itoa(q.Enough))
	}
	var all []Object
	for seen := map[string]bool{"": true}; ; {
		resp, _, err := c.send(ctx, request{method: http.MethodGet, query: query})
		if errors.Is(err, fs.ErrNotExist) {
			err = storage.Unavailable(errors.New("the store took a listing for an object: leave the bucket's name out of AWS_ENDPOINT_URL"))
		}
		if err != nil {
			return nil, err
		}
		p, err := parsePage(io.LimitReader(resp.Body, maxPageBytes), c.prefix, q.Prefix)
		_ = resp.Body.Close()
		if err != nil {
			return nil, err
		}
		all = append(all, p.Contents...)
		if !p.IsTruncated || (q.Enough > 0 && len(all) >= q.Enough) {
			return all, nil
		}
		if seen[p.NextContinuationToken] {
			return nil, storage.Unavailable(errors.New("the store cut a listing short, and gave no way to its next page"))
		}
		seen[p.NextContinuationToken] = true
		query.Set("continuation-token", p.NextContinuationToken)
	}
}

// parsePage reads an answer to a listing of base+prefix. Its Contents include its Folders, and have base removed.
func parsePage(body io.Reader, base, prefix string) (p page, err error) {
	err = xml.NewDecoder(body).Decode(&p)
	if errors.Is(err, storage.ErrUnavailable) {
		return p, err
	}
	malformed := storage.Unavailable(errors.New("the answer is not the listing that was asked for, so AWS_ENDPOINT_URL may not be an S3 API"))
	if err != nil {
		return p, malformed
	}
	for _, key := range p.Folders {
		p.Contents = append(p.Contents, Object{Key: key})
	}
	for i, object := range p.Contents {
		if p.EncodingType == "url" {
			object.Key, err = url.QueryUnescape(object.Key)
		}
		if err != nil || !strings.HasPrefix(object.Key, base+prefix) {
			return p, malformed
		}
		p.Contents[i] = Object{Key: object.Key[len(base):], Size: object.Size, ETag: quoted(object.ETag)}
	}
	return p, nil
}
