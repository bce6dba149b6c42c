package upstream

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/internal/hosted"
)

const (
	providerTimeout = 10 * time.Second
	// revokeTimeout is how long a person waits for a provider when they disconnect.
	revokeTimeout = 5 * time.Second
	maxToken      = 16 << 10
)

// client is the gateway as a client of one authorization server. For a hosted server it is stored with each token, which
// therefore goes back only to the endpoints and the client that it came from, whatever the metadata says later.
type client struct {
	ID     string `json:"id"`
	Secret string `json:"secret,omitempty"`
	// Basic means that the secret is first tried in the Authorization header, and not in the form.
	Basic     bool   `json:"basic,omitempty"`
	TokenURL  string `json:"token_url"`
	RevokeURL string `json:"revoke_url,omitempty"`
	// Server is the hosted server's origin and path, and Resource what it calls itself. Both are empty for other providers.
	Server   string `json:"server,omitempty"`
	Resource string `json:"resource,omitempty"`
}

// clientOf returns the client for a credential: the stored one, if any, with the secret that the policy has now.
func clientOf(c credentials.Credential, stored *client) client {
	if stored == nil {
		return client{ID: c.OAuth.ClientID, Secret: c.OAuth.ClientSecret, TokenURL: c.OAuth.TokenURL}
	}
	current := *stored
	if c.OAuth.ClientID != "" {
		current.Secret = c.OAuth.ClientSecret
	}
	return current
}

// httpClient guards the requests to endpoints that a server named. Those in the policy are the admin's choice.
func (s Service) httpClient(cl client) *http.Client {
	if server, err := url.Parse(cl.Server); err == nil && cl.Server != "" {
		return hosted.Client(server, s.Guard)
	}
	return &http.Client{Timeout: providerTimeout}
}

// ask makes a token request, and repeats it with the secret in the other place only if client authentication failed.
// The oauth2 package's own detection retries after any failure, which could spend a single-use token twice.
func (s Service) ask(ctx context.Context, cl client, form url.Values) (*oauth2.Token, error) {
	if cl.Resource != "" {
		form.Set("resource", cl.Resource)
	}
	request := func(basic bool) (*oauth2.Token, error) {
		// Only this Config of the oauth2 package lets a refresh carry further parameters.
		config := clientcredentials.Config{
			ClientID: cl.ID, ClientSecret: cl.Secret, TokenURL: cl.TokenURL, EndpointParams: form, AuthStyle: oauth2.AuthStyleInParams,
		}
		if basic {
			config.AuthStyle = oauth2.AuthStyleInHeader
		}
		return config.Token(context.WithValue(ctx, oauth2.HTTPClient, s.httpClient(cl)))
	}
	token, err := request(cl.Basic)
	if refusesClient(err) && (cl.Secret != "" || cl.Server == "") {
		token, err = request(!cl.Basic)
	}
	if err == nil && (len(token.AccessToken) > maxToken || len(token.RefreshToken) > maxToken ||
		!httpguts.ValidHeaderFieldValue(token.AccessToken)) {
		return nil, errors.New("the provider's token is too long, or does not fit in a header")
	}
	return token, err
}

func refreshForm(token string) url.Values {
	return url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}}
}

// refusesClient reports whether client authentication failed (RFC 6749, section 5.2). The Python SDK calls that
// unauthorized_client.
func refusesClient(err error) bool {
	answer, ok := errors.AsType[*oauth2.RetrieveError](err)
	return ok && (answer.ErrorCode == "invalid_client" ||
		(answer.Response.StatusCode == http.StatusUnauthorized && (answer.ErrorCode == "" || answer.ErrorCode == "unauthorized_client")))
}

// isUnknown reports whether the provider says that it does not know the client. OAuth has no request for that, and a
// person who is sent there with an unknown client never comes back. So it presents a refresh token that cannot exist.
func (s Service) isUnknown(ctx context.Context, cl client) bool {
	_, err := s.ask(ctx, cl, refreshForm("mcpgate-checks-its-client-"+rand.Text()))
	return refusesClient(err)
}

// revoke asks the provider to end a grant (RFC 7009), if it has an endpoint for that. Ending the refresh token need not
// end the access token, so both are sent.
func (s Service) revoke(ctx context.Context, g *grant) error {
	if g.Client == nil || g.Client.RevokeURL == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeTimeout)
	defer cancel()
	return errors.Join(
		s.revokeToken(ctx, *g.Client, "refresh_token", g.RefreshToken),
		s.revokeToken(ctx, *g.Client, "access_token", g.AccessToken))
}

func (s Service) revokeToken(ctx context.Context, cl client, kind, token string) error {
	if token == "" {
		return nil
	}
	form := url.Values{"token": {token}, "token_type_hint": {kind}, "client_id": {cl.ID}}
	if !cl.Basic {
		form.Set("client_secret", cl.Secret) // Even if it is empty: the Python SDK refuses a form without it.
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, cl.RevokeURL, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if cl.Basic {
		req.SetBasicAuth(url.QueryEscape(cl.ID), url.QueryEscape(cl.Secret))
	}
	resp, err := s.httpClient(cl).Do(req)
	if err != nil {
		return hosted.Unanswered(cl.RevokeURL, err)
	}
	_ = resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return errors.New("the revocation endpoint answered " + http.StatusText(resp.StatusCode))
	}
	return nil
}
