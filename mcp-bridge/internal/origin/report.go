package origin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"strings"
	"time"

	"mcpgate/internal/hosted"
	"mcpgate/internal/service"
)

const (
	// reportTimeout allows for a refresh at a slow provider, and for auth's wait.
	reportTimeout = 40 * time.Second
	reportPause   = 2 * time.Second
	maxAdvice     = 64 << 10
)

// IsHosted reports whether an admitted request is for a server with its own sign-in.
func IsHosted(admitted http.Header) bool { return admitted.Get(hosted.ServerHeader) != "" }

// advise reports a challenge to auth. It returns the header with which to send the request again, or else the failure.
// again means that the request has been sent twice already.
func (c *Client) advise(ctx context.Context, admitted, response http.Header, again bool) (http.Header, error) {
	challenge := hosted.ParseChallenge(response)
	advice, err := c.report(ctx, admitted, hosted.Report{Challenge: challenge, Again: again})
	if err != nil && ctx.Err() == nil {
		slog.Warn("auth was not told of the server's challenge: check EDGE_ADDR", "cause", err.Error())
	}
	switch {
	case advice.Text != "":
		return nil, &Failure{Reason: ReasonCredential, Text: advice.Text, Hosted: true, Connect: advice.Connect}
	case advice.Authorization != "" && again:
		return nil, &Failure{Reason: ReasonCredential, Text: "The user's token has just been replaced. Try again.", Hosted: true}
	case advice.Authorization == "":
		failure := c.errCredential(admitted)
		failure.Hosted, failure.Connect = IsHosted(admitted), IsHosted(admitted)
		if challenge.Metadata != "" && admitted.Get(service.CredentialHeader) == "" {
			failure.Text += " It also has its own sign-in, which each user can use once the policy's credentials name it as a server."
		}
		return nil, failure
	}
	header := maps.Clone(admitted)
	header.Set("Authorization", advice.Authorization)
	header.Set(service.CredentialHeader, "Authorization")
	return header, nil
}

// AwaitToken waits until the user of an admitted request has a token other than the one in it, or until ctx ends.
func (c *Client) AwaitToken(ctx context.Context, admitted http.Header) {
	for {
		if advice, _ := c.report(ctx, admitted, hosted.Report{Wait: true}); advice.Changed {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(reportPause):
		}
	}
}

// report returns no advice if auth has asked for no reports.
func (c *Client) report(ctx context.Context, admitted http.Header, report hosted.Report) (advice hosted.Advice, err error) {
	address, ticket, ok := strings.Cut(admitted.Get(hosted.ReportHeader), "#")
	if !ok || c.Edge == nil {
		return advice, nil
	}
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	report.Token = hosted.Digest(admitted.Get("Authorization"))
	body, _ := json.Marshal(report)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return advice, errors.New(hosted.ReportHeader + " is not a URL")
	}
	req.Header = http.Header{"Authorization": {"Bearer " + ticket}, "Content-Type": {"application/json"}}
	resp, err := c.Edge.RoundTrip(req)
	if err != nil {
		return advice, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return advice, fmt.Errorf("it answered HTTP %d", resp.StatusCode)
	}
	err = json.NewDecoder(io.LimitReader(resp.Body, maxAdvice)).Decode(&advice)
	return advice, err
}
