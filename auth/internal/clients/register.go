package clients

import (
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"mcpgate/auth/internal/oauth"
	"mcpgate/auth/internal/secret"
	"mcpgate/internal/logging"
)

// registration is the response of RFC 7591, section 3.2.1.
type registration struct {
	Metadata
	ID            string `json:"client_id"`
	IssuedAt      int64  `json:"client_id_issued_at"`
	Secret        string `json:"client_secret,omitempty"`
	SecretExpires *int64 `json:"client_secret_expires_at,omitempty"`
}

// Register handles POST /register.
func (r *Registry) Register(w http.ResponseWriter, req *http.Request) error {
	body, err := oauth.ReadBody(req, "application/json", oauth.InvalidClientMetadata)
	if err != nil {
		return err
	}
	described, err := parseDescription(body)
	if err != nil {
		return err
	}
	metadata, err := described.accept()
	if err != nil {
		return err
	}
	client := Client{Metadata: metadata, ID: strings.ToLower(rand.Text()), Created: time.Now().UTC()}
	response := registration{Metadata: metadata, ID: client.ID, IssuedAt: client.Created.Unix()}
	if metadata.AuthMethod != authNone {
		response.Secret, response.SecretExpires = secret.New(secret.ClientSecret), new(int64(0))
		client.SecretHash = secret.Hash(response.Secret)
	}
	if err := r.addPending(req.Context(), client); err != nil {
		return err
	}
	logging.Note(req.Context(), "client", client.ID)
	return oauth.WriteJSON(w, http.StatusCreated, response)
}
