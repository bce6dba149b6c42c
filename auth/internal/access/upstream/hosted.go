package upstream

import (
	"context"
	"errors"
	"slices"
	"time"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
)

const (
	// attemptSuffix follows a connection's key, in that of the user's last authorization request that had no callback.
	attemptSuffix   = ":attempt"
	attemptLifetime = time.Hour
	// attemptPatience tells a second attempt from a double click.
	attemptPatience = 10 * time.Second
)

// attempt is an authorization request from which the user has not come back.
type attempt struct {
	Client string    `json:"client"`
	Began  time.Time `json:"began"`
}

// prepareHosted finds where and as which client a user signs in to a hosted server, and what to ask for there.
// It reads the metadata anew each time, so that a provider can move.
func (s Service) prepareHosted(ctx context.Context, user string, c credentials.Credential) (authorization, error) {
	demanded, err := s.demanded(ctx, user, c)
	if err != nil {
		return authorization{}, err
	}
	signIn, err := hosted.Discover(ctx, hosted.Server{URL: c.OAuth.ServerURL, Issuer: c.OAuth.Issuer, Challenge: demanded, Guard: s.Guard})
	if err != nil {
		return authorization{}, errUnusable(c, err)
	}
	if signIn == nil {
		return authorization{}, oautherr.InvalidRequest.Refuse(reason.UpstreamUnusable,
			"%s asks for no sign-in, and publishes no metadata for one. An admin should check its URL.", c.OAuth.Name)
	}
	a := authorization{
		URL: signIn.AuthorizationEndpoint, Scopes: scopesFor(c, signIn, demanded),
		Issuer: signIn.Issuer, SendsIss: signIn.AuthorizationResponseIssParameterSupported,
	}
	var last attempt
	if _, err := s.DB.Get(ctx, recordKey(user, c.Service)+attemptSuffix, &last); err != nil {
		return a, err
	}
	failed := ""
	if time.Since(last.Began) > attemptPatience {
		failed = last.Client
	}
	cl, err := s.chooseClient(ctx, enrolment{c, signIn, a.Scopes}, failed)
	if err != nil {
		return a, err
	}
	a.Client = &cl
	if cl.ID != last.Client {
		err = s.DB.Put(ctx, recordKey(user, c.Service)+attemptSuffix, attempt{cl.ID, time.Now().UTC()}, attemptLifetime)
	}
	return a, err
}

// scopesFor returns the admin's scopes or else the server's, and those that the server has demanded of this user.
func scopesFor(c credentials.Credential, signIn *hosted.SignIn, demanded *hosted.Challenge) []string {
	scopes := []string(c.OAuth.Scopes)
	if len(scopes) == 0 {
		scopes = signIn.Scopes
		// Some providers give no refresh token without it. Alone, it would take the place of their default scopes.
		if len(scopes) > 0 && slices.Contains(signIn.ScopesSupported, "offline_access") {
			scopes = hosted.Scopes(scopes, []string{"offline_access"})
		}
	}
	if demanded != nil && (demanded.InsufficientScope || len(c.OAuth.Scopes) == 0) {
		scopes = hosted.Scopes(scopes, demanded.Scopes)
	}
	return scopes
}

// chooseClient returns the admin's client, else the one that is registered, else the gateway's metadata document, else
// a new registration. It passes over one that the provider does not know, and over failed, with which the user set out
// before and did not come back: not every provider admits that it has forgotten a client.
func (s Service) chooseClient(ctx context.Context, e enrolment, failed string) (client, error) {
	if e.OAuth.ClientID != "" {
		methods := e.TokenEndpointAuthMethodsSupported
		basic := e.OAuth.ClientSecret != "" && slices.Contains(methods, "client_secret_basic") && !slices.Contains(methods, "client_secret_post")
		return e.client(e.OAuth.ClientID, e.OAuth.ClientSecret, basic), s.pinIssuer(ctx, e)
	}
	known, err := s.registered(ctx, e)
	if err != nil {
		return known, err
	}
	isRefused := func() bool { return s.isUnknown(ctx, known) }
	if known.ID == "" && e.ClientIDMetadataDocumentSupported && hosted.MayBePublic(s.Issuer) {
		known, isRefused = e.client(s.documentURL(e.Service), "", false), func() bool { return s.refusesDocument(ctx, e) }
	}
	switch {
	case known.ID != "" && (e.RegistrationEndpoint == "" || (known.ID != failed && !isRefused())):
		return known, nil
	case e.RegistrationEndpoint == "":
		return known, s.errNeedsApp(e.Credential, "takes no registrations")
	}
	return s.register(ctx, e, known.ID)
}

// pinIssuer keeps the admin's client, and its secret, to the first issuer that it was used with, unless the admin names another.
func (s Service) pinIssuer(ctx context.Context, e enrolment) error {
	key := "oauth:upstream_issuer:" + secret.Hash(e.Service+" "+e.OAuth.ClientID)
	return s.DB.Update(ctx, func(tx *store.Tx) error {
		var pinned string
		_, err := tx.Get(key, &pinned)
		switch {
		case err != nil || hosted.SameIssuer(pinned, e.Issuer):
			return err
		case pinned != "" && e.OAuth.Issuer == "":
			return oautherr.InvalidRequest.Refuse(reason.UpstreamIssuerMismatch,
				"%s now names %.200q as its authorization server, but the gateway's client is one of %.200q. "+
					"If the provider has moved, an admin can name the new one as issuer in the policy's credentials.",
				e.OAuth.Name, e.Issuer, pinned)
		}
		tx.Put(key, e.Issuer, store.Forever)
		return nil
	})
}

func (s Service) errNeedsApp(c credentials.Credential, predicate string) error {
	return oautherr.InvalidRequest.Refuse(reason.UpstreamUnusable, "%s %s, so this is for the gateway's admin. %s",
		c.OAuth.Name, predicate, hosted.AppAdvice(s.Issuer, c.Service, c.OAuth.ServerURL))
}

// errUnusable turns a problem with a server's chain into a refusal.
func errUnusable(c credentials.Credential, err error) error {
	if problem, ok := errors.AsType[*hosted.Problem](err); ok && !problem.Temporary {
		return oautherr.InvalidRequest.Refuse(reason.UpstreamUnusable, "%s cannot be connected. %v", c.OAuth.Name, problem)
	}
	return oautherr.TemporarilyUnavailable.Refuse(reason.UpstreamUnavailable,
		"%s is not answering. Try again in a moment.", c.OAuth.Name).Because(err)
}
