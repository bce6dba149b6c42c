package s3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"mcpgate/mcp-notes/internal/storage"
)

const (
	// stallTimeout ends a request during which nothing has been sent or received for that long. An answer that is not
	// an object must arrive whole in that time.
	stallTimeout = 10 * time.Second
	// maxAnswerBytes limits such an answer. A page of a listing is a few MB at most.
	maxAnswerBytes = 16 << 20
)

var errStalled = fmt.Errorf("the store did not answer within %s", stallTimeout)

// transport carries minio-go's requests, and ends those that stall. Its other fields supply what some of minio-go's
// calls have no argument for.
type transport struct {
	next http.RoundTripper
	// ctx, unless it is nil, replaces the request's context.
	ctx context.Context
	// ifMatch, unless it is empty, is sent as If-Match. S3 does not require that header to be signed.
	ifMatch string
}

func (t transport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx := req.Context()
	if t.ctx != nil {
		ctx = t.ctx
	}
	ctx, cancel := context.WithCancelCause(ctx)
	watch := watchdog{time.AfterFunc(stallTimeout, func() { cancel(errStalled) }), cancel}
	req = req.Clone(ctx)
	if t.ifMatch != "" {
		req.Header.Set("If-Match", t.ifMatch)
	}
	if req.Body != nil {
		req.Body = upload{req.Body, watch}
	}
	resp, err := t.next.RoundTrip(req)
	if err != nil {
		watch.stop()
		if strings.Contains(err.Error(), "EOF") { // minio-go would replace it with a message that has the key.
			err = errors.New("the store closed the connection")
		}
		return nil, err
	}
	watch.feed()
	isObject := req.Method == http.MethodGet && req.URL.RawQuery == "" && resp.StatusCode == http.StatusOK
	if !isObject {
		resp.Body = http.MaxBytesReader(nil, resp.Body, maxAnswerBytes)
	}
	resp.Body = download{resp.Body, watch, isObject}
	resp.Header.Del("Expires") // Another tool may store any text there, and minio-go refuses the object unless it is a date.
	return resp, nil
}

// watchdog cancels a request that makes no progress.
type watchdog struct {
	timer  *time.Timer
	cancel context.CancelCauseFunc
}

func (w watchdog) feed() { w.timer.Reset(stallTimeout) }

func (w watchdog) stop() {
	w.timer.Stop()
	w.cancel(nil)
}

// upload is a request's body.
type upload struct {
	io.ReadCloser
	watch watchdog
}

func (u upload) Read(p []byte) (int, error) {
	u.watch.feed()
	return u.ReadCloser.Read(p)
}

// download is a response's body.
type download struct {
	body     io.ReadCloser
	watch    watchdog
	isObject bool
}

func (d download) Read(p []byte) (int, error) {
	if d.isObject {
		d.watch.feed()
	}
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
