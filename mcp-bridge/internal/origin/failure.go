package origin

import "mcpgate/internal/jsonrpc"

// The reasons for which a Client fails.
const (
	ReasonCredential = "backend_refused_credential"
	ReasonRedirect   = "backend_redirected"
)

// Failure is an error that the gateway's client may be shown. It holds neither the server's URL nor anything that it wrote.
type Failure struct {
	Reason string // For the log.
	Text   string
	// Hosted marks the challenge of a server with its own sign-in, and Connect one that the user must connect for.
	Hosted, Connect bool
}

func (f *Failure) Error() string { return f.Text }

// Fail returns the failure "The server behind NAME <predicate>."
func (c *Client) Fail(reason, predicate string) *Failure {
	return &Failure{Reason: reason, Text: "The server behind " + c.name + " " + predicate + "."}
}

// Reply answers a call with the failure. A tool call gets a tool error, which clients show to the model.
func (f *Failure) Reply(call jsonrpc.Message) jsonrpc.Message {
	if call.Method == "tools/call" {
		return jsonrpc.ToolErrorReply(call.ID, f.Text)
	}
	return jsonrpc.ErrorReply(call.ID, jsonrpc.CodeInternalError, f.Text)
}
