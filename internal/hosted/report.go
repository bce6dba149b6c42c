package hosted

import (
	"crypto/sha256"
	"encoding/hex"
)

// auth holds the users' tokens, but only the bridge sees what a server answers. So the bridge reports each challenge to
// auth, through the same edge as any client, and auth says what to do.

// The headers that /verify gives the backend of a hosted server. Both edges remove them from a caller's request, as they do
// every X-User header, and the bridge passes on neither.
const (
	// ServerHeader holds the Endpoint of the one server to which the user's token may go.
	ServerHeader = "X-User-Credential-Server"
	// ReportHeader holds the URL to POST a Report to. Its fragment is the bearer token for that.
	ReportHeader = "X-User-Report-Url"
)

// ReportPath is the path of that URL, on the issuer.
const ReportPath = "/.well-known/mcpgate/challenge"

// ConnectTool is the one tool that the bridge lists for a server that the user has yet to connect.
const ConnectTool = "mcpgate_connect"

// Report tells auth that the server has challenged a request.
type Report struct {
	Challenge Challenge `json:"challenge"`
	// Token is the Digest of the Authorization header that was refused.
	Token string `json:"token,omitempty"`
	// Again means that this token came in an Advice, a moment ago.
	Again bool `json:"again,omitempty"`
	// Wait asks only whether the user has another token. The answer waits for one, up to half a minute.
	Wait bool `json:"wait,omitempty"`
}

// Advice is auth's answer. It is empty if the server does not have its own sign-in.
type Advice struct {
	// Authorization is the header with which to send the request again.
	Authorization string `json:"authorization,omitempty"`
	// Text is for the model, if there is no such header. Connect means that it asks the user to connect.
	Text    string `json:"text,omitempty"`
	Connect bool   `json:"connect,omitempty"`
	// Changed answers Wait.
	Changed bool `json:"changed,omitempty"`
}

// Digest names an Authorization header without giving it away. It is empty if the header is.
func Digest(authorization string) string {
	if authorization == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(authorization))
	return hex.EncodeToString(sum[:])
}
