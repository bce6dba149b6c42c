package s3

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/minio/minio-go/v7"

	"mcpgate/mcp-notes/internal/storage"
)

// A request is repeated for failureBudget, or for throttleBudget if the store only asks us to slow down. Each is counted
// from the first failure.
const (
	failureBudget  = 2 * time.Second
	throttleBudget = 15 * time.Second
)

var (
	errNotS3       = errors.New("the answer is not the one that was asked for, so AWS_ENDPOINT_URL may not be an S3 API")
	errNameRefused = errors.New("the store does not accept this path: choose another name")
)

// finalError is a failure that did not change the store, and that another attempt would not mend.
type finalError struct{ error }

// retry calls attempt, and repeats it while that may help. The error is fs.ErrNotExist or storage.ErrConflict for those
// answers, errNameRefused, the cause of a finalError or of the context's end, or else one that wraps
// storage.ErrUnavailable. inDoubt reports that an attempt may have taken effect although it seemed to fail.
func retry(ctx context.Context, attempt func() error) (inDoubt bool, err error) {
	var firstFailure time.Time
	for pause := 40 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		if ctx.Err() != nil {
			return inDoubt, context.Cause(ctx)
		}
		if err = attempt(); err == nil {
			return inDoubt, nil
		}
		if firstFailure.IsZero() {
			firstFailure = time.Now()
		}
		f := classify(err)
		inDoubt = inDoubt || f.inDoubt
		if ctx.Err() == nil && time.Since(firstFailure) >= f.budget {
			return inDoubt, f.err
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause/2 + rand.N(pause/2)):
		}
	}
}

// failure is what a failed attempt means.
type failure struct {
	err     error // It names no key, since minio-go's and the store's own messages may quote a note's path.
	inDoubt bool
	budget  time.Duration // Zero if the request is not worth repeating.
}

func classify(err error) failure {
	if final, ok := errors.AsType[finalError](err); ok {
		return failure{err: final.error}
	}
	if answer, ok := errors.AsType[minio.ErrorResponse](err); ok && answer.StatusCode >= http.StatusMultipleChoices {
		return classifyAnswer(answer)
	}
	if unanswered, ok := errors.AsType[*url.Error](err); ok {
		network, ok := errors.AsType[*net.OpError](err)
		cause := fmt.Errorf("%w: check that the store is up, and AWS_ENDPOINT_URL", unanswered.Err)
		return failure{storage.Unavailable(cause), !ok || network.Op != "dial", failureBudget}
	}
	if errors.Is(err, storage.ErrUnavailable) { // The answer broke off.
		return failure{err, true, failureBudget}
	}
	return failure{err: storage.Unavailable(errNotS3), inDoubt: true}
}

func classifyAnswer(answer minio.ErrorResponse) failure {
	if answer.XMLName.Local == "" {
		answer.Code = "" // minio-go guessed it. It takes a proxy's 404 page for NoSuchKey, which would hide an outage.
	}
	status, code := answer.StatusCode, answer.Code
	f := failure{err: storage.Unavailable(fmt.Errorf("the store answered %d %.60s%s", status, code, advice(answer)))}
	switch {
	case status == http.StatusPreconditionFailed:
		f.err = storage.ErrConflict
	case code == minio.NoSuchKey:
		f.err = fs.ErrNotExist
	case refusesName(code):
		f.err = errNameRefused
	case status == http.StatusTooManyRequests, code == "SlowDown", code == "ConditionalRequestConflict":
		f.budget = throttleBudget
	case status >= http.StatusInternalServerError && status != http.StatusNotImplemented:
		f.inDoubt, f.budget = true, failureBudget
	case code == "RequestTimeout":
		f.budget = failureBudget
	}
	return f
}

// refusesName reports whether an error code concerns one key alone. Stores that keep objects as files take fewer names than S3.
func refusesName(code string) bool {
	switch code {
	case "KeyTooLongError", "InvalidURI", "InvalidObjectName", "XMinioInvalidObjectName", "XMinioInvalidResourceName":
		return true
	}
	return false
}

// advice says what the admin can do about an answer, if anything.
func advice(answer minio.ErrorResponse) string {
	denied := answer.StatusCode == http.StatusForbidden || answer.StatusCode == http.StatusUnauthorized
	switch {
	case answer.Region != "" && !denied && answer.StatusCode < http.StatusNotFound:
		return fmt.Sprintf(": set AWS_REGION to %.64q", answer.Region)
	case answer.Code == minio.NoSuchBucket, answer.Code == minio.InvalidBucketName:
		return ": create the bucket, or correct its name"
	case answer.Code == "RequestTimeTooSkewed":
		return ": correct this machine's clock"
	case denied:
		return ": check the AWS keys and AWS_REGION, and that the keys may list the bucket and get, put and delete objects"
	}
	return ""
}
