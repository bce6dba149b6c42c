package endpoint

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// WriteJSON sends body, uncached unless the caller has said otherwise.
func WriteJSON(w http.ResponseWriter, status int, body any) error {
	data, err := json.Marshal(body)
	if err != nil {
		return err
	}
	h := w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("X-Content-Type-Options", "nosniff")
	if h.Get("Cache-Control") == "" {
		h.Set("Cache-Control", "no-store")
	}
	w.WriteHeader(status)
	_, _ = w.Write(append(data, '\n')) // A caller who has gone cannot be told anything else.
	return nil
}

// WriteError sends a refusal in the format of RFC 6749, section 5.2.
func WriteError(w http.ResponseWriter, refusal *oautherr.Error) {
	if refusal.Code == oautherr.InvalidClient {
		w.Header().Set("WWW-Authenticate", `Basic realm="mcpgate"`)
	}
	if refusal.Reason == reason.Overloaded {
		w.Header().Set("Retry-After", strconv.Itoa(1+rand.IntN(5))) // Or all would come back at once.
	} else if refusal.Code == oautherr.TemporarilyUnavailable {
		w.Header().Set("Retry-After", "5")
	}
	WriteErrorAs(w, refusal.Code.Status(), refusal)
}

// WriteErrorAs sends a refusal's body with a status of the caller's choice.
func WriteErrorAs(w http.ResponseWriter, status int, refusal *oautherr.Error) {
	code := refusal.Code
	if code == oautherr.TooManyRequests {
		code = oautherr.TemporarilyUnavailable // Clients keep their credentials for this one.
	}
	_ = WriteJSON(w, status, map[string]string{"error": string(code), "error_description": refusal.Description()})
}

// Challenge sets the WWW-Authenticate header that leads a client from a refusal to a token (RFC 9728, section 5.1).
func Challenge(h http.Header, refusal *oautherr.Error, metadataURL, scope string) {
	challenge := fmt.Sprintf(`Bearer resource_metadata="%s", scope="%s"`, metadataURL, scope)
	if refusal.Reason != reason.NoToken { // RFC 6750, section 3.1: no error code for a request without credentials.
		challenge += fmt.Sprintf(`, error="%s", error_description="%s"`, refusal.Code, refusal.Description())
	}
	h.Set("WWW-Authenticate", challenge)
}
