package s3

import (
	"bufio"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/aws/smithy-go/encoding/httpbinding"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// stallTimeout ends an attempt during which nothing has been sent or received for that long.
	stallTimeout = 10 * time.Second
	// A request is repeated for failureBudget, or for throttleBudget if the store only asks us to slow down. Each is
	// counted from the first failure.
	failureBudget   = 2 * time.Second
	throttleBudget  = 15 * time.Second
	unsignedPayload = "UNSIGNED-PAYLOAD"
	emptyPayload    = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855" // The SHA-256 of nothing.
)

// request is one operation. An empty key means the bucket itself.
type request struct {
	method, key string
	query       url.Values
	header      http.Header
	body        storage.Entry
}

// refusal is an answer that is not a success. It leaves out the store's own message, which may quote a note's path.
type refusal struct {
	status int
	Code   string
	Region string
}

func (r *refusal) Error() string {
	text := fmt.Sprintf("the store answered %d %.60s", r.status, r.Code)
	switch {
	case r.Region != "" && r.status != http.StatusForbidden && r.status < http.StatusNotFound:
		return fmt.Sprintf("%s: set AWS_REGION to %.64q", text, r.Region)
	case r.Code == "NoSuchBucket":
		return text + ": create the bucket, or correct its name"
	case r.Code == "RequestTimeTooSkewed":
		return text + ": correct this machine's clock"
	case r.status == http.StatusForbidden || r.status == http.StatusUnauthorized:
		return text + ": check the AWS keys and AWS_REGION, and that the keys may list the bucket and get, put and delete objects"
	}
	return text
}

func (r *refusal) throttles() bool {
	return r.status == http.StatusTooManyRequests || r.Code == "SlowDown" || r.Code == "ConditionalRequestConflict"
}

// sourceError is a failure to read what was to be sent. The store has then not received all of it.
type sourceError struct{ error }

// send makes a request, and repeats it while that may help. The error is fs.ErrNotExist or storage.ErrConflict for those
// answers, the body's own error, or else one that wraps storage.ErrUnavailable. inDoubt reports that an attempt may have
// taken effect although it seemed to fail.
func (c *Client) send(ctx context.Context, r request) (resp *http.Response, inDoubt bool, err error) {
	var firstFailure time.Time
	for pause := 40 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		if ctx.Err() != nil {
			return nil, inDoubt, context.Cause(ctx)
		}
		if resp, err = c.attempt(ctx, r); err == nil {
			return resp, inDoubt, nil
		}
		if firstFailure.IsZero() {
			firstFailure = time.Now()
		}
		budget := failureBudget
		refused, answered := errors.AsType[*refusal](err)
		source, unread := errors.AsType[sourceError](err)
		switch {
		case unread:
			return nil, inDoubt, source.error
		case !answered:
			failure, ok := errors.AsType[*net.OpError](err)
			inDoubt = inDoubt || !ok || failure.Op != "dial"
		case refused.status == http.StatusPreconditionFailed:
			return nil, inDoubt, storage.ErrConflict
		case refused.Code == "NoSuchKey" || (refused.status == http.StatusNotFound && r.method == http.MethodHead):
			return nil, inDoubt, fs.ErrNotExist
		case refused.throttles():
			budget = throttleBudget
		case refused.status >= http.StatusInternalServerError && refused.status != http.StatusNotImplemented:
			inDoubt = true
		case refused.Code != "RequestTimeout":
			return nil, inDoubt, storage.Unavailable(err)
		}
		if time.Since(firstFailure) > budget {
			return nil, inDoubt, storage.Unavailable(err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause/2 + rand.N(pause/2)):
		}
	}
}

func (c *Client) attempt(ctx context.Context, r request) (_ *http.Response, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	watch := watchdog{time.AfterFunc(stallTimeout, func() { cancel(errStalled) }), cancel}
	defer func() {
		if err != nil {
			watch.stop()
		}
	}()
	req, err := c.sign(ctx, r)
	if err != nil {
		return nil, err
	}
	sent := &upload{watch: watch, left: r.body.Size}
	if r.body.Size > 0 {
		source, err := r.body.Open(ctx)
		if err != nil {
			return nil, sourceError{err}
		}
		sent.source, sent.Closer = bufio.NewReaderSize(source, 16), source
		req.Body = sent
	}
	resp, err := c.http.Do(req)
	if err != nil {
		if failed := sent.failed.Load(); failed != nil {
			return nil, *failed
		}
		return nil, errors.Unwrap(err) // The url.Error around it has the key.
	}
	resp.Body = download{resp.Body, watch}
	if resp.StatusCode < http.StatusMultipleChoices {
		return resp, nil
	}
	defer resp.Body.Close()
	refused := &refusal{status: resp.StatusCode, Region: resp.Header.Get("X-Amz-Bucket-Region")}
	_ = xml.NewDecoder(io.LimitReader(resp.Body, 64<<10)).Decode(refused) // A proxy's error page has no code.
	return nil, refused
}

func (c *Client) sign(ctx context.Context, r request) (*http.Request, error) {
	address := c.url + "/"
	if r.key != "" {
		address += httpbinding.EscapePath(c.prefix+r.key, false)
	}
	req, err := http.NewRequestWithContext(ctx, r.method, address, nil)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	payload := emptyPayload
	if r.body.Size > 0 {
		payload = unsignedPayload // So that a note of any size can be streamed.
	}
	req.URL.RawQuery, req.ContentLength = r.query.Encode(), r.body.Size
	maps.Copy(req.Header, r.header)
	req.Header.Set("X-Amz-Content-Sha256", payload)
	keys, err := c.config.credentials.Retrieve(ctx)
	if err != nil {
		return nil, sourceError{storage.Unavailable(fmt.Errorf("getting the role's credentials: %w", err))}
	}
	return req, c.signer.SignHTTP(ctx, keys, req, payload, "s3", c.config.region, time.Now())
}

var errStalled = fmt.Errorf("the store has been silent for %s", stallTimeout)

// watchdog cancels an attempt that makes no progress.
type watchdog struct {
	timer  *time.Timer
	cancel context.CancelCauseFunc
}

func (w watchdog) feed() { w.timer.Reset(stallTimeout) }

func (w watchdog) stop() {
	w.timer.Stop()
	w.cancel(nil)
}

// upload is a request's body. If its source turns out longer or shorter than announced, it fails before the last
// bytes, so that the store discards the request instead of keeping part of a note.
type upload struct {
	io.Closer
	source *bufio.Reader
	left   int64
	watch  watchdog
	failed atomic.Pointer[sourceError]
}

func (u *upload) Read(p []byte) (int, error) {
	u.watch.feed()
	n, err := u.source.Read(p[:min(int64(len(p)), u.left)])
	u.left -= int64(n)
	if u.left == 0 && err == nil {
		_, err = u.source.Peek(1)
	}
	if ended := errors.Is(err, io.EOF); ended != (u.left == 0) && (ended || err == nil) {
		err = storage.ErrConflict
	}
	if err != nil && !errors.Is(err, io.EOF) {
		u.failed.Store(&sourceError{err})
		return 0, err
	}
	return n, err
}

// download is a response's body.
type download struct {
	body  io.ReadCloser
	watch watchdog
}

func (d download) Read(p []byte) (int, error) {
	d.watch.feed()
	n, err := d.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = storage.Unavailable(err)
	}
	return n, err
}

func (d download) Close() error {
	defer d.watch.stop()
	return d.body.Close()
}
