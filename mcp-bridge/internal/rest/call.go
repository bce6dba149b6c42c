package rest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"mcpgate/internal/backend"
	"mcpgate/internal/childenv"
	"mcpgate/internal/hosted"
	"mcpgate/internal/service"
	"mcpgate/mcp-bridge/internal/openapi"
	"mcpgate/mcp-bridge/internal/origin"
)

// caller makes the calls of one API.
type caller struct {
	api     *openapi.API
	client  *origin.Client
	timeout time.Duration
	log     *slog.Logger
}

// call runs an operation for a request that the gateway has admitted. Whatever goes wrong is a tool error.
func (c *caller) call(ctx context.Context, o *openapi.Operation, arguments json.RawMessage, admitted http.Header) *mcp.CallToolResult {
	// A hosted server's token may go to that server alone.
	if origin.IsHosted(admitted) || admitted[childenv.CommonHeader] != nil || admitted.Get(service.CredentialHeader) == childenv.OwnHeader {
		return toolError(c.client.Fail(origin.ReasonCredential, "is a REST API, and was sent nothing. An admin must correct its credential "+
			"in the policy: it takes header in place of env, and for oauth, authorize_url and token_url in place of server").Text)
	}
	offered := offeredCredentials(admitted)
	if offered.lacksOwn {
		return toolError(c.client.Refusal(admitted).Text)
	}
	fixed, placed := c.client.Fixed(admitted), offered.place(c.api.Schemes, o.Security)
	hidden := secretsOf(c.api, fixed, offered, placed)
	request, err := c.newRequest(o, arguments, fixed, placed)
	if err != nil {
		return toolError("Nothing was sent, because " + err.Error() + ".")
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	resp, err := c.client.Fetch(ctx, request)
	if err != nil {
		return c.unanswered(o, err, hidden)
	}
	defer resp.Body.Close()
	a, err := readAnswer(resp, hidden)
	if err != nil {
		return c.unanswered(o, err, hidden)
	}
	result := a.result(o)
	if hosted.IsChallenge(resp) {
		c.log.Warn("the API refused a credential", "tool", o.Name, "reason", origin.ReasonCredential, "status", resp.StatusCode)
		result.Content = append(result.Content, &mcp.TextContent{Text: c.client.Refusal(admitted).Text})
	}
	return result
}

// unanswered keeps the cause from the caller, since it names the API's address.
func (c *caller) unanswered(o *openapi.Operation, err error, hidden secrets) *mcp.CallToolResult {
	if !errors.Is(err, context.Canceled) {
		c.log.Warn("the API did not answer", "tool", o.Name, "reason", "backend_unreachable", "cause", hidden.remove(err.Error()))
	}
	problem := "is not answering"
	if errors.Is(err, context.DeadlineExceeded) {
		problem = fmt.Sprintf("did not finish its answer within the limit of %v", c.timeout)
	}
	if !o.ReadOnly() && !origin.IsUnsent(err) {
		problem += ". The request may have run: check before you repeat it"
	}
	return toolError(c.client.Fail("backend_unreachable", problem).Text)
}

func toolError(text string) *mcp.CallToolResult {
	result := backend.Text(text)
	result.IsError = true
	return result
}
