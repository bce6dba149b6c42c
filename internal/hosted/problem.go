package hosted

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"mcpgate/internal/netguard"
)

// Problem says which link of the chain is broken. What the server wrote is quoted and cut short, so it is safe to show.
type Problem struct {
	// Text and Fix are whole sentences.
	Text, Fix string
	// Temporary means that the server, or its authorization server, did not answer.
	Temporary bool
	// Challenged means that the server has asked for a token.
	Challenged bool
}

func (p *Problem) Error() string { return p.Text + " " + p.Fix }

const tellProvider = "Check the server's URL. If that is right, only its provider can mend this."

func refuse(format string, args ...any) *Problem {
	return &Problem{Text: fmt.Sprintf(format, args...), Fix: tellProvider}
}

// Unanswered returns the problem of a request for address that failed with err.
func Unanswered(address string, err error) *Problem {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // Without the URL, whose query may hold a key.
	}
	if blocked, ok := errors.AsType[*netguard.BlockedError](err); ok {
		return &Problem{
			Text: fmt.Sprintf("The server points to %s, and %v.", show(address), blocked),
			Fix:  fmt.Sprintf("If that is its real authorization server, an admin can add %s to UPSTREAM_ALLOW_CIDRS.", blocked.Addr),
		}
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refuse("%s answers with more than %d KB.", show(address), maxAnswer>>10)
	}
	if errors.Is(err, errInsecure) {
		return refuse("The server points to %s, which is not https.", show(address))
	}
	return &Problem{
		Text: fmt.Sprintf("%s is not answering: %.200q.", show(address), err.Error()),
		Fix:  "Try again in a moment. If it lasts, check the URL, and that the gateway may connect to it.", Temporary: true,
	}
}

// IsOutage reports whether a status says nothing about the request.
func IsOutage(status int) bool {
	return status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
}

func errStatus(status int) error { return fmt.Errorf("HTTP status %d", status) }

// show quotes an address, without its query.
func show(address string) string {
	if u, err := url.Parse(address); err == nil && u.Host != "" {
		address = originOf(u) + u.EscapedPath()
	}
	return fmt.Sprintf("%.200q", address)
}
