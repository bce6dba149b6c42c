package link

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"mcpgate/internal/jsonrpc"
	"mcpgate/internal/logging"
)

const maxRefusal = 1 << 20

// outcome tells the caller whether a failed request has run, and so what to do.
type outcome string

const (
	mayHaveRun outcome = " The request may have run: check before you make it again."
	didNotRun  outcome = " The request did not run: try again in a moment, and tell the gateway's admin if it lasts."
)

// Failure says why a call has no answer, and what to do. The caller's model may be shown what Error returns.
type Failure struct {
	Reason string
	// Cause is for the log. It has no URL.
	Cause string
	// Code is that of the JSON-RPC error, if the service refused a call of the hub's own with one.
	Code string

	text string
	// outcome is empty if text says all.
	outcome outcome
	// expired means that the service does not know the session, or its era, and so did not run the call.
	expired bool
	status  int
}

func (f *Failure) Error() string { return f.text + string(f.outcome) }

func (l *Link) fail(reason, predicate string) *Failure {
	return &Failure{Reason: reason, text: l.Service + " " + predicate + "."}
}

func (f *Failure) with(o outcome) *Failure {
	f.outcome = o
	return f
}

func (l *Link) unreachable(err error) *Failure {
	f := l.fail("backend_unreachable", "is not answering").with(mayHaveRun)
	f.Cause = err.Error()
	return f
}

// beforeTheCall corrects the failure of a handshake, after which nothing can have run.
func (l *Link) beforeTheCall(err error) error {
	if f, ok := errors.AsType[*Failure](err); ok {
		f.expired = false
		if f.outcome == mayHaveRun {
			f.outcome = didNotRun
		}
	}
	return err
}

func (l *Link) errRefused(method string, answer jsonrpc.Message) *Failure {
	f := l.fail("backend_refused", "refused "+method+": "+strings.TrimSuffix(logging.Clip(jsonrpc.Text(answer.Raw, "error", "message")), "."))
	f.Code = string(jsonrpc.Get(answer.Raw, "error", "code"))
	return f
}

// readRefusal reads a response that is not a 200. In the stateless era that may still be the answer to the call.
func (l *Link) readRefusal(resp *http.Response, s Session, call jsonrpc.Message) (jsonrpc.Message, error) {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxRefusal))
	status, said, detail := resp.StatusCode, "", fmt.Sprint("HTTP ", resp.StatusCode)
	answer, err := jsonrpc.Decode(body)
	if json.Valid(body) {
		said = logging.Clip(jsonrpc.Text(body, "error_description"))
		if message := jsonrpc.Text(body, "error", "message"); message != "" {
			detail += ": " + strings.TrimSuffix(logging.Clip(message), ".")
		}
	}
	isAnswer := err == nil && answer.Failed && jsonrpc.KeyOf(answer.ID) == jsonrpc.KeyOf(call.ID)
	// The specification has 404 for a session that has ended, and many servers answer 400.
	expired := status == http.StatusNotFound || (status == http.StatusBadRequest && said == "" &&
		(s.ID == "" || bytes.Contains(bytes.ToLower(body), []byte("session"))))
	var f *Failure
	switch {
	case isAnswer && (!expired || s.ID == ""):
		return answer, nil
	case status == http.StatusUnauthorized:
		f = l.fail("backend_refused_credential", "refused the gateway's credential. Signing in again will not help: tell the gateway's admin")
	case said != "" && !expired: // The gateway's own refusal, which says what to do.
		f = &Failure{Reason: "refused", text: l.Service + ": " + said}
	case expired || status == http.StatusServiceUnavailable:
		f = l.fail("backend_unavailable", "is not available ("+detail+")").with(didNotRun)
	case status >= http.StatusInternalServerError:
		f = l.fail("backend_unreachable", "is not answering ("+detail+")").with(mayHaveRun)
	default:
		f = l.fail("backend_refused", "refused the request ("+detail+"). Tell the gateway's admin if that lasts")
	}
	f.expired, f.status = expired, status
	return jsonrpc.Message{}, f
}

func hasExpired(err error) bool {
	f, ok := errors.AsType[*Failure](err)
	return ok && f.expired
}
