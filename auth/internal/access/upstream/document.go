package upstream

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/url"

	"github.com/modelcontextprotocol/go-sdk/oauthex"
	"golang.org/x/oauth2"

	"mcpgate/internal/hosted"
	"mcpgate/internal/netguard"
)

// DocumentPath is where, on the issuer, each hosted service has its client ID metadata document. The service's name follows.
const DocumentPath = "/.well-known/mcpgate/clients/"

// clientMetadata describes the gateway, in that document and in a registration.
func (s Service) clientMetadata(service string) oauthex.ClientRegistrationMetadata {
	issuer, _ := url.Parse(s.Issuer)
	metadata := oauthex.ClientRegistrationMetadata{
		ClientName: "mcpgate at " + issuer.Hostname(), RedirectURIs: []string{s.callbackURL(service)}, ApplicationType: "web",
		GrantTypes: []string{"authorization_code", "refresh_token"}, ResponseTypes: []string{"code"}, TokenEndpointAuthMethod: "none",
	}
	if netguard.IsLoopbackHost(issuer.Hostname()) {
		metadata.ApplicationType = "native" // OpenID providers refuse a web application a callback on localhost.
	}
	return metadata
}

func (s Service) documentURL(service string) string { return s.Issuer + DocumentPath + service }

// Document returns a service's client ID metadata document. It does not depend on the service's existence, and so tells
// a stranger nothing.
func (s Service) Document(service string) any {
	return struct {
		ID string `json:"client_id"`
		oauthex.ClientRegistrationMetadata
	}{s.documentURL(service), s.clientMetadata(service)}
}

// refusesDocument reports whether the provider cannot use the document, as when the gateway's name is public but its
// address is not. A provider may fetch it only for an authorization request, so this makes one that is never finished.
func (s Service) refusesDocument(ctx context.Context, e enrolment) bool {
	config := oauth2.Config{
		ClientID: s.documentURL(e.Service), Scopes: e.scopes, RedirectURL: s.callbackURL(e.Service),
		Endpoint: oauth2.Endpoint{AuthURL: e.AuthorizationEndpoint},
	}
	address := config.AuthCodeURL(rand.Text(), oauth2.S256ChallengeOption(oauth2.GenerateVerifier()),
		oauth2.SetAuthURLParam("resource", e.Resource))
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return false
	}
	httpClient := hosted.Client(e.OAuth.ServerURL, s.Guard)
	httpClient.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	resp, err := httpClient.Do(req)
	if err != nil {
		return false
	}
	_ = resp.Body.Close()
	return resp.StatusCode == http.StatusBadRequest || resp.StatusCode == http.StatusUnauthorized
}
