package credentials

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"mcpgate/internal/hosted"
	"mcpgate/internal/netguard"
	"mcpgate/internal/textfile"
)

// Provider is where each user connects their own account.
type Provider struct {
	// Server is the MCP endpoint of a remote server with its own sign-in. The URLs are then found from its metadata, and
	// a client is registered unless one is given.
	Server string `yaml:"server"`
	// Issuer names Server's authorization server, in place of the one that it names itself.
	Issuer string `yaml:"issuer"`
	// Preset fills in the name and the URLs. The only one is github.
	Preset string `yaml:"preset"`
	// Name is what users see on the Connect button.
	Name string `yaml:"name"`
	// AuthorizeURL and TokenURL are the provider's OAuth endpoints.
	AuthorizeURL string `yaml:"authorize_url"`
	TokenURL     string `yaml:"token_url"`
	// ClientID and ClientSecret are those of the gateway's app at the provider.
	ClientID     string `yaml:"client_id"`
	ClientSecret string `yaml:"client_secret"`
	// Scopes are asked for when a user connects.
	Scopes textfile.List `yaml:"scopes"`

	// ServerURL is Server, parsed.
	ServerURL *url.URL `yaml:"-"`
}

// Hosted returns the credential of a server with its own sign-in that the policy does not mention.
func Hosted(service string, server *url.URL) Credential {
	provider := &Provider{Server: server.String(), ServerURL: server, Name: server.Host}
	return Credential{Service: service, Header: "Authorization", Prefix: new("Bearer "), OAuth: provider}
}

func (o *Provider) complete(expand Expander) error {
	switch strings.ToLower(o.Preset) {
	case "":
	case "github":
		o.Name = cmp.Or(o.Name, "GitHub")
		o.AuthorizeURL = cmp.Or(o.AuthorizeURL, "${GITHUB_URL:-https://github.com}/login/oauth/authorize")
		o.TokenURL = cmp.Or(o.TokenURL, "${GITHUB_URL:-https://github.com}/login/oauth/access_token")
	default:
		return errors.New("the only preset is github")
	}
	isHosted := o.Server != ""
	for _, field := range []*string{&o.Server, &o.Issuer, &o.AuthorizeURL, &o.TokenURL, &o.ClientID, &o.ClientSecret} {
		var err error
		if *field, err = expand(*field); err != nil {
			return err
		}
	}
	if isHosted {
		return o.completeHosted()
	}
	for _, address := range []string{o.AuthorizeURL, o.TokenURL} {
		u, err := url.Parse(address)
		if err != nil || !netguard.IsSecureURL(address) {
			return errors.New("oauth needs server, a preset, or authorize_url and token_url that start with https://")
		}
		o.Name = cmp.Or(o.Name, u.Hostname())
	}
	switch {
	case o.ClientID == "":
		return errors.New("oauth needs client_id")
	case o.Issuer != "":
		return errors.New("issuer goes with server")
	}
	return nil
}

func (o *Provider) completeHosted() (err error) {
	if o.ServerURL, err = hosted.ParseURL(o.Server); err != nil {
		return fmt.Errorf("server %w", err)
	}
	o.Name, o.Issuer = cmp.Or(o.Name, o.ServerURL.Host), strings.TrimSpace(o.Issuer)
	switch {
	case o.AuthorizeURL != "" || o.TokenURL != "":
		return errors.New("preset, authorize_url and token_url do not go with server, whose metadata names them")
	case o.Issuer != "" && !netguard.IsSecureURL(o.Issuer):
		return errors.New("issuer must start with https://")
	case o.ClientID == "" && o.ClientSecret != "":
		return errors.New("client_secret needs client_id")
	}
	return nil
}
