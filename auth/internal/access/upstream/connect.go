package upstream

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
	"mcpgate/internal/netguard"
)

const tripLifetime = 10 * time.Minute

// tripKey binds an OAuth state to the user, browser session, service and provider that began the flow. No other callback finds it.
func tripKey(state string, v Visitor, c credentials.Credential) string {
	return "oauth:connection_state:" + secret.Hash(state+" "+v.User+" "+v.Session+" "+c.Service+" "+sourceOf(c))
}

// Visitor is a user in one browser session.
type Visitor struct{ User, Session string }

// authorization is what an authorization request asks for, and of whom.
type authorization struct {
	URL    string   `json:"-"`
	Scopes []string `json:"scopes,omitempty"`
	// The rest is set only for a hosted server. SendsIss means that its callback must name the Issuer (RFC 9207).
	Client   *client `json:"client,omitempty"`
	Issuer   string  `json:"issuer,omitempty"`
	SendsIss bool    `json:"sends_iss,omitempty"`
}

// trip is a pending authorization request to a provider.
type trip struct {
	Verifier string `json:"verifier"`
	Ticket   string `json:"ticket,omitempty"`
	// Hosted is a hosted server's authorization. It is sealed, since it has the client's secret.
	Hosted []byte `json:"hosted,omitempty"`
}

// callbackURL is different for each service, which prevents mix-up attacks between providers (RFC 9700, section 4.4).
func (s Service) callbackURL(service string) string { return s.Issuer + "/callback/" + service }

// Begin returns the provider's authorization URL. ticket, from Detour, is optional, and Finish returns it.
func (s Service) Begin(ctx context.Context, v Visitor, c credentials.Credential, ticket string) (address string, err error) {
	state, t := rand.Text(), trip{Verifier: oauth2.GenerateVerifier(), Ticket: ticket}
	a := authorization{URL: c.OAuth.AuthorizeURL, Scopes: c.OAuth.Scopes}
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(t.Verifier)}
	if c.IsHosted() {
		if a, err = s.prepareHosted(ctx, v.User, c); err != nil {
			return "", err
		}
		t.Hosted = sealJSON(s.key(v.User, c.Service), a)
		options = append(options, oauth2.SetAuthURLParam("resource", a.Client.Resource))
		if slices.Contains(a.Scopes, "offline_access") { // Or it is ignored (OpenID Connect Core, section 11).
			options = append(options, oauth2.SetAuthURLParam("prompt", "consent"))
		}
	}
	config := oauth2.Config{
		ClientID: clientOf(c, a.Client).ID, Scopes: a.Scopes, RedirectURL: s.callbackURL(c.Service), Endpoint: oauth2.Endpoint{AuthURL: a.URL},
	}
	return config.AuthCodeURL(state, options...), s.DB.Put(ctx, tripKey(state, v, c), t, tripLifetime)
}

// Finish handles the provider's callback, once, and stores the tokens. If the user declined there, nothing is stored.
// It returns the ticket along with the provider's refusal too, so that the user can still go on.
func (s Service) Finish(
	ctx context.Context, v Visitor, c credentials.Credential, callback url.Values,
) (ticket string, connected bool, err error) {
	var t trip
	var a authorization
	err = s.DB.Update(ctx, func(tx *store.Tx) error {
		found, err := tx.Get(tripKey(callback.Get("state"), v, c), &t)
		if err == nil && (!found || (c.IsHosted() && !openJSON(s.key(v.User, c.Service), t.Hosted, &a))) {
			err = oautherr.InvalidRequest.Refuse(reason.UnknownConnectionState,
				"This was started by someone else, in another browser, or too long ago. Connect again.")
		}
		tx.Delete(tripKey(callback.Get("state"), v, c))
		tx.Delete(recordKey(v.User, c.Service) + attemptSuffix)
		if callback.Get("error") == "invalid_scope" { // Or a server's demand for a scope that does not exist would stand.
			tx.Delete(recordKey(v.User, c.Service) + demandSuffix)
		}
		return err
	})
	if err != nil {
		return "", false, err
	}
	if err := a.checkCallback(c, callback); err != nil || callback.Has("error") {
		return t.Ticket, false, err
	}
	token, err := s.ask(ctx, clientOf(c, a.Client), url.Values{
		"grant_type": {"authorization_code"}, "code": {callback.Get("code")}, "code_verifier": {t.Verifier},
		"redirect_uri": {s.callbackURL(c.Service)},
	})
	if err != nil {
		return t.Ticket, false, errExchange(c, a, err)
	}
	return t.Ticket, true, s.DB.Put(ctx, recordKey(v.User, c.Service), s.seal(v.User, c, &grant{*token, a.Client, a.Scopes}), store.Forever)
}

// checkCallback refuses a callback from another issuer, and one with an error other than the user's own refusal.
func (a authorization) checkCallback(c credentials.Credential, callback url.Values) error {
	code, description := callback.Get("error"), callback.Get("error_description")
	switch {
	case c.IsHosted() && (a.SendsIss || callback.Has("iss")) && !slices.Equal(callback["iss"], []string{a.Issuer}):
		return oautherr.InvalidRequest.Refuse(reason.UpstreamIssuerMismatch,
			"The answer does not name %.200q as its issuer, so it was not used.", a.Issuer)
	case !callback.Has("error") || (code == string(oautherr.AccessDenied) && (description == "" || !c.IsHosted())):
		return nil
	case code == string(oautherr.AccessDenied): // Also the answer of a provider whose own admin must first approve the gateway.
		return oautherr.InvalidRequest.Refuse(reason.ProviderError, "%s was not connected (%s).", c.OAuth.Name, quote(code, description))
	}
	return oautherr.InvalidRequest.Refuse(reason.ProviderError,
		"%s refused (%s). An admin should check this connection's settings.", c.OAuth.Name, quote(code, description))
}

// quote returns a provider's error in a form that can be shown.
func quote(code, description string) string {
	if description == "" {
		return fmt.Sprintf("%.40q", code)
	}
	return fmt.Sprintf("%.40q: %.300q", code, description)
}

// errExchange explains why a code was not exchanged. The provider's description is left out, since it could repeat the code.
func errExchange(c credentials.Credential, a authorization, err error) error {
	_, isBlocked := errors.AsType[*netguard.BlockedError](err)
	switch {
	case isBlocked:
		return errUnusable(c, hosted.Unanswered(a.Client.TokenURL, err))
	case refusesClient(err) && c.OAuth.ClientID != "":
		return oautherr.TemporarilyUnavailable.Refuse(reason.UpstreamUnavailable,
			"%s did not accept the gateway's app. An admin should check client_id and client_secret in the policy.", c.OAuth.Name)
	}
	return oautherr.TemporarilyUnavailable.Refuse(reason.UpstreamUnavailable,
		"%s did not complete the connection. Try again.", c.OAuth.Name).Because(oautherr.WithoutBody(err))
}
