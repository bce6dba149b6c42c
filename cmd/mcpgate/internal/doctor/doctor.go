// Package doctor walks the chain from a service's URL to its backend as a client would, and says which link is broken.
package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"mcpgate/cmd/mcpgate/internal/stack"
	"mcpgate/cmd/mcpgate/internal/standalone"
	"mcpgate/internal/settings"
)

// The outcomes of a check. Only Failed affects the exit status.
const (
	Passed  = "ok"
	Warning = "warning"
	Failed  = "failed"
	Skipped = "skipped"
)

// Finding is the outcome of one check.
type Finding struct {
	Check   string `json:"check"`
	Target  string `json:"target"`
	Status  string `json:"status"`
	Problem string `json:"problem,omitempty"`
	Fix     string `json:"fix,omitempty"`
}

// Report holds the findings of all checks.
type Report struct {
	OK       bool      `json:"ok"`
	Findings []Finding `json:"checks"`
	// MayImprove means that a warning may go by itself, as when a certificate is being issued.
	MayImprove bool `json:"-"`
}

// Doctor examines one gateway.
type Doctor struct {
	// Settings are those of the working folder. They say which gateway is ours.
	Settings *settings.Reader
	// Standalone is what a standalone gateway on this machine made of its servers file, if one is running.
	Standalone standalone.Status
	// Transport sends every request.
	Transport http.RoundTripper
	// Lookup resolves host names for the DNS check.
	Lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// New returns a Doctor that uses this machine's network.
func New(r *settings.Reader) Doctor {
	return Doctor{Settings: r, Transport: http.DefaultTransport, Lookup: net.DefaultResolver.LookupNetIP}
}

// exam is the state of one Examine. pass, note and fail record a finding, and report whether to go on to later checks.
type exam struct {
	Doctor
	ctx      context.Context
	findings []Finding
	reached  map[string]bool // By origin.
	issuers  map[string]bool // Those already checked.

	https stack.HTTPS // Unset unless the gateway is the deployment in the working folder.

	mayImprove bool
}

// Examine checks the service at target or, if that is empty, the whole gateway that the settings describe.
func (d Doctor) Examine(ctx context.Context, target string) Report {
	e := &exam{Doctor: d, ctx: ctx, reached: map[string]bool{}, issuers: map[string]bool{}}
	if target != "" && !strings.Contains(target, "://") {
		target = "https://" + target
	}
	for _, service := range e.survey(target) {
		e.service(service)
	}
	return Report{!slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Status == Failed }), e.findings, e.mayImprove}
}

func (e *exam) pass(check, target string) bool {
	e.findings = append(e.findings, Finding{Check: check, Target: target, Status: Passed})
	return true
}

func (e *exam) note(status, check, target, problem, fix string) bool {
	e.findings = append(e.findings, Finding{check, target, status, problem, fix})
	return status != Failed
}

func (e *exam) fail(check, target, problem, fix string) bool {
	return e.note(Failed, check, target, problem, fix)
}

type answer struct {
	*http.Response
	body []byte
}

// ask sends a request and follows no redirect. headers are pairs of name and value.
func (e *exam) ask(method, address, body string, headers ...string) (answer, error) {
	ctx, cancel := context.WithTimeout(e.ctx, 10*time.Second) // As long as Claude.ai waits.
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := e.Transport.RoundTrip(req)
	if err != nil {
		return answer{}, err
	}
	defer resp.Body.Close()
	a := answer{Response: resp}
	if !strings.HasPrefix(resp.Header.Get("Content-Type"), "text/event-stream") {
		a.body, err = io.ReadAll(io.LimitReader(resp.Body, 1<<20))
	}
	return a, err
}

func (e *exam) document(address string, into any) error {
	a, err := e.ask(http.MethodGet, address, "")
	switch {
	case err != nil:
		return err
	case a.StatusCode != http.StatusOK:
		return fmt.Errorf("it answers %d", a.StatusCode)
	case json.Unmarshal(a.body, into) != nil:
		return fmt.Errorf("it answers with %.40q, not the JSON expected", a.Header.Get("Content-Type"))
	}
	return nil
}

func origin(u *url.URL) string { return u.Scheme + "://" + u.Host }

// Print writes the report for a person.
func (r Report) Print(w io.Writer) {
	for _, f := range r.Findings {
		fmt.Fprintf(w, "%-8s %-18s %s\n", f.Status, f.Check, f.Target)
		for _, line := range []string{f.Problem, f.Fix} {
			if line != "" {
				fmt.Fprintf(w, "         %s\n", strings.ReplaceAll(line, "\n", "\n         "))
			}
		}
	}
}
