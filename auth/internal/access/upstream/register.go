package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/oauthex"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/hosted"
)

// enrolment is what the gateway needs a client for.
type enrolment struct {
	credentials.Credential
	*hosted.SignIn
	scopes []string
}

func (e enrolment) client(id, secret string, basic bool) client {
	return client{
		ID: id, Secret: secret, Basic: basic, TokenURL: e.TokenEndpoint, RevokeURL: e.RevocationEndpoint,
		Server: hosted.Endpoint(e.OAuth.ServerURL), Resource: e.Resource,
	}
}

// registration is the client that the gateway has registered for a service (RFC 7591). New connections use it.
type registration struct {
	Issuer string `json:"issuer"`
	ID     string `json:"id"`
	Secret string `json:"secret,omitempty"`
	Basic  bool   `json:"basic,omitempty"`
	// Scopes are those that it was registered for. Some providers let a client ask for no others.
	Scopes  []string  `json:"scopes,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
}

func (r registration) serves(e enrolment) bool {
	return r.ID != "" && hosted.SameIssuer(r.Issuer, e.Issuer) && includes(r.Scopes, e.scopes) &&
		(r.Expires.IsZero() || time.Until(r.Expires) > tripLifetime)
}

func includes(scopes, wanted []string) bool {
	return !slices.ContainsFunc(wanted, func(scope string) bool { return !slices.Contains(scopes, scope) })
}

// registrationRecord holds a sealed registration.
type registrationRecord struct {
	Sealed []byte `json:"sealed,omitempty"`
	// Lease is when the exclusive lease on registering ends. Failure is why the last attempt failed, and stands until then.
	Lease   time.Time `json:"lease,omitzero"`
	Failure *failure  `json:"failure,omitempty"`
}

// failure is a refusal, without its cause.
type failure struct {
	Code   oautherr.Code `json:"code"`
	Reason reason.Reason `json:"reason"`
	Text   string        `json:"text"`
}

// registrationKey depends on the callback URL, so a gateway that has moved registers again.
func (s Service) registrationKey(service string) string {
	return "oauth:upstream_client:" + secret.Hash(s.callbackURL(service))
}

func (s Service) registrationSeal(service string) keyring.Key {
	return s.Keyring.Key("registration " + service)
}

// registered returns the registered client, or the zero client if there is none that serves.
func (s Service) registered(ctx context.Context, e enrolment) (client, error) {
	var record registrationRecord
	var r registration
	_, err := s.DB.Get(ctx, s.registrationKey(e.Service), &record)
	if err != nil || !openJSON(s.registrationSeal(e.Service), record.Sealed, &r) || !r.serves(e) {
		return client{}, err
	}
	return e.client(r.ID, r.Secret, r.Basic), nil
}

// register returns a registered client other than stale. The request that takes the lease registers, and those on any
// replica that come meanwhile get its result.
func (s Service) register(ctx context.Context, e enrolment, stale string) (client, error) {
	key, seal := s.registrationKey(e.Service), s.registrationSeal(e.Service)
	for deadline := time.Now().Add(maxWait); time.Now().Before(deadline); time.Sleep(pollInterval) {
		var record registrationRecord
		var r registration
		var isDone, isTaken bool
		err := s.DB.Update(ctx, func(tx *store.Tx) error {
			record, r = registrationRecord{}, registration{}
			_, err := tx.Get(key, &record)
			isDone = openJSON(seal, record.Sealed, &r) && r.serves(e) && r.ID != stale
			isTaken = !isDone && !time.Now().Before(record.Lease)
			if isTaken {
				tx.Put(key, registrationRecord{Sealed: record.Sealed, Lease: time.Now().Add(leaseTime).UTC()}, store.Forever)
			}
			return err
		})
		switch {
		case err != nil || isDone:
			return e.client(r.ID, r.Secret, r.Basic), err
		case isTaken:
			if hosted.SameIssuer(r.Issuer, e.Issuer) {
				e.scopes = hosted.Scopes(e.scopes, r.Scopes) // Or users who need different scopes would take turns to register.
			}
			return s.registerWithLease(context.WithoutCancel(ctx), e, record.Sealed)
		case record.Failure != nil:
			return client{}, record.Failure.Code.Refuse(record.Failure.Reason, "%s", record.Failure.Text)
		}
	}
	return client{}, errUnusable(e.Credential, errors.New("another request is still registering"))
}

// registerWithLease stores a new registration, or else the old one with the failure.
func (s Service) registerWithLease(ctx context.Context, e enrolment, old []byte) (client, error) {
	r, err := s.requestRegistration(ctx, e)
	record := registrationRecord{Sealed: sealJSON(s.registrationSeal(e.Service), r)}
	if err != nil {
		refusal := oautherr.From(err)
		record = registrationRecord{old, time.Now().Add(retryAfter).UTC(), &failure{refusal.Code, refusal.Reason, refusal.Text}}
	}
	return e.client(r.ID, r.Secret, r.Basic), cmp.Or(s.DB.Put(ctx, s.registrationKey(e.Service), record, store.Forever), err)
}

func (s Service) requestRegistration(ctx context.Context, e enrolment) (registration, error) {
	metadata := s.clientMetadata(e.Service)
	metadata.Scope, metadata.TokenEndpointAuthMethod = strings.Join(e.scopes, " "), "client_secret_basic"
	// A public client comes first, since a secret may expire, and every connection with it.
	for _, method := range []string{"client_secret_post", "none"} {
		if slices.Contains(e.TokenEndpointAuthMethodsSupported, method) {
			metadata.TokenEndpointAuthMethod = method
		}
	}
	httpClient := hosted.Client(e.OAuth.ServerURL, s.Guard)
	watch := &statusWatch{next: httpClient.Transport}
	httpClient.Transport = watch
	answer, err := oauthex.RegisterClient(ctx, e.RegistrationEndpoint, &metadata, httpClient)
	if metadata.Scope != "" && (watch.status == http.StatusBadRequest || watch.status == http.StatusForbidden) {
		metadata.Scope, watch.status = "", 0 // Keycloak refuses to register some scopes that a client may ask for.
		answer, err = oauthex.RegisterClient(ctx, e.RegistrationEndpoint, &metadata, httpClient)
	}
	refusal, isRefusal := errors.AsType[*oauthex.ClientRegistrationError](err)
	switch {
	case err == nil && len(answer.ClientID)+len(answer.ClientSecret) <= maxSecret:
	case watch.status == 0:
		return registration{}, errUnusable(e.Credential, hosted.Unanswered(e.RegistrationEndpoint, err))
	case hosted.IsOutage(watch.status):
		return registration{}, errUnusable(e.Credential, fmt.Errorf("the registration endpoint answered HTTP %d", watch.status))
	case isRefusal:
		return registration{}, s.errNeedsApp(e.Credential,
			"refused to register the gateway ("+quote(refusal.ErrorCode, refusal.ErrorDescription)+")")
	default: // oauthex's error has the whole answer, which may hold a secret.
		return registration{}, s.errNeedsApp(e.Credential, fmt.Sprintf("did not register the gateway (HTTP status %d)", watch.status))
	}
	method := cmp.Or(answer.TokenEndpointAuthMethod, metadata.TokenEndpointAuthMethod)
	return registration{
		Issuer: e.Issuer, ID: answer.ClientID, Secret: answer.ClientSecret, Scopes: e.scopes, Expires: answer.ClientSecretExpiresAt,
		Basic: answer.ClientSecret != "" && method == "client_secret_basic",
	}, nil
}

// statusWatch notes the status of the last response, which oauthex's errors have only as text.
type statusWatch struct {
	next   http.RoundTripper
	status int
}

func (w *statusWatch) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := w.next.RoundTrip(r)
	if err == nil {
		w.status = resp.StatusCode
	}
	return resp, err
}
