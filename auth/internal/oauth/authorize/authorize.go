// Package authorize serves the consent pages: /authorize for the authorization code grant, and /device for the device grant.
package authorize

import (
	"context"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/identity/signin"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/internal/logging"
)

const maxStateLength = 4096

// challengeForm is a SHA-256 hash in unpadded base64url.
var challengeForm = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

// request is an authorization request whose redirect URI has been checked against the client's registration.
type request struct {
	Proposal
	RedirectURI string `json:"redirect_uri"`
	State       []byte `json:"state,omitempty"` // Bytes, since JSON strings would alter what is not UTF-8.
	Challenge   string `json:"challenge"`
}

// Config holds what the handlers depend on.
type Config struct {
	// Site maps resource parameters to services.
	Site site.Site
	// Clients looks up the client that asks.
	Clients *clients.Registry
	// Grants issues authorization codes and device codes.
	Grants *grants.Service
	// Catalog lists the services to choose from when the client names none.
	Catalog catalog.Catalog
	// IsHub reports whether a service is the hub, for which a person also chooses the services behind it.
	IsHub func(ctx context.Context, service string) bool
	// CheckConsent refuses a user whom the policy does not let use the service through this client.
	CheckConsent func(user users.User, consent grants.Consent) error
	// Offer returns where to redirect the browser after consent: destination itself, or first a page on which the
	// user connects the upstream accounts that the services need.
	Offer func(ctx context.Context, user users.User, consent grants.Consent, destination string) (string, error)
}

// Endpoints holds the handlers.
type Endpoints struct {
	Config
	consent signin.Asker[request]
	device  signin.Asker[deviceRequest]
	// codeAttempts limits guesses at the device grant's user codes.
	codeAttempts *ratelimit.Limiter
}

// New returns the handlers.
func New(config Config, signIn *signin.Service) *Endpoints {
	e := &Endpoints{Config: config, codeAttempts: ratelimit.PerMinute(10)}
	e.device = signin.NewAsker(signIn, e.deviceQuestion())
	e.consent = signin.NewAsker(signIn, signin.Question[request]{
		Kind: "authorize",
		Show: func(w http.ResponseWriter, r *http.Request, req request, prompt signin.Prompt) error {
			page := e.consentPage(r.Context(), req.Proposal, prompt)
			page.Action = "/authorize"
			page.Destination, page.Local = clients.Destination(req.RedirectURI)
			return pages.Render(w, prompt.Status, "consent", page)
		},
		Choose:   func(req *request, form url.Values) error { return e.choose(&req.Proposal, form) },
		Approved: e.approved,
		Denied: func(w http.ResponseWriter, _ *http.Request, event *audit.Event, req request) error {
			return pages.Redirect(w, e.errorURL(event, req, oautherr.AccessDenied.Refuse(reason.DeniedByUser, "The person did not approve.")))
		},
	})
	return e
}

// Start handles GET /authorize. Until the redirect URI is known to be the client's, an error
// is shown as a page, and never sent anywhere (RFC 6749, section 4.1.2.1).
func (e *Endpoints) Start(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	params, err := endpoint.ParseParams(r.URL.RawQuery)
	if err != nil {
		return err
	}
	client, err := e.Clients.ForSignIn(r.Context(), params.Get("client_id"))
	if err != nil {
		return err
	}
	event.Client = client.ID
	redirectURI, ok := client.Redirect(params.Get("redirect_uri"))
	if !ok {
		return oautherr.InvalidRequest.Refuse(reason.UnregisteredRedirectURI,
			"The application asked to return to an address (redirect_uri) that it has not registered. "+
				"Remove the connection in the application and add it again.")
	}
	if err := e.Clients.CheckRedirect(client, redirectURI); err != nil {
		return err
	}
	if len(params.Get("state")) > maxStateLength {
		return oautherr.InvalidRequest.Refuse(reason.StateTooLong, "The application's state parameter is longer than %d bytes.", maxStateLength)
	}
	req := request{RedirectURI: redirectURI, State: []byte(params.Get("state")), Challenge: params.Get("code_challenge")}
	err = checkCodeRequest(client, params)
	if err == nil {
		req.Proposal, err = e.readProposal(r.Context(), event, client, params)
	}
	refusal, refused := errors.AsType[*oautherr.Error](err)
	switch {
	case err == nil:
		return e.consent.Ask(w, r, event, req)
	case !refused:
		return err
	// Anyone can register a redirect URI, so redirecting errors without asking would make this an open redirector (RFC
	// 9700, section 4.11.2).
	case r.Header.Get("Sec-Fetch-Dest") == "document" && !e.Clients.Trusts(client, redirectURI):
		place, _ := clients.Destination(redirectURI)
		return pages.Render(w, http.StatusBadRequest, "notice", pages.Notice{
			Title: "The application's request is faulty", Text: refusal.Text, RequestID: logging.RequestID(r.Context()),
			Link: template.URL(e.errorURL(event, req, refusal)), LinkText: "Go on to " + place,
		})
	default:
		return pages.Redirect(w, e.errorURL(event, req, refusal))
	}
}

func checkCodeRequest(client clients.Client, params url.Values) error {
	switch {
	case params.Get("response_type") == "":
		return oautherr.InvalidRequest.Refuse(reason.MissingParameter, "The parameter response_type is missing.")
	case params.Get("response_type") != "code":
		return oautherr.UnsupportedResponseType.Refuse(reason.UnsupportedResponseType, "response_type must be code.")
	case !slices.Contains(client.GrantTypes, clients.GrantCode):
		return oautherr.UnauthorizedClient.Refuse(reason.GrantNotRegistered, "The client did not register for the authorization_code grant.")
	case params.Get("code_challenge_method") != "S256" || !challengeForm.MatchString(params.Get("code_challenge")):
		return oautherr.InvalidRequest.Refuse(reason.PKCERequired, "PKCE is required: send a code_challenge with code_challenge_method S256.")
	}
	return nil
}

// Answer handles POST /authorize, the consent form.
func (e *Endpoints) Answer(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	return e.consent.Answer(w, r, event)
}

// Forward handles GET /authorize on a service's host, where clients of MCP 2025-03-26 look for it.
func (e *Endpoints) Forward(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	params, err := endpoint.ParseParams(r.URL.RawQuery)
	if err != nil {
		return err
	}
	if name, ok := e.Site.ServiceAt(r.Host, ""); ok && params.Get("resource") == "" {
		params.Set("resource", e.Site.URL(name))
	}
	return pages.Redirect(w, e.Site.Issuer()+"/authorize?"+params.Encode())
}

func (e *Endpoints) approved(w http.ResponseWriter, r *http.Request, event *audit.Event, req request, user users.User) error {
	consent, err := e.approve(r.Context(), event, req.Proposal, user)
	if err != nil {
		return err
	}
	code, err := e.Grants.IssueCode(r.Context(), user, consent, req.RedirectURI, req.Challenge)
	if err != nil {
		return err
	}
	next, err := e.Offer(r.Context(), user, consent, e.responseURL(req, url.Values{"code": {code}}))
	if err != nil {
		return err
	}
	return pages.Redirect(w, next)
}

// errorURL records err in the event, and returns the redirect URL that reports it to the client.
func (e *Endpoints) errorURL(event *audit.Event, req request, err error) string {
	refusal := event.Refuse(err)
	return e.responseURL(req, url.Values{"error": {string(refusal.Code)}, "error_description": {refusal.Description()}})
}

// responseURL returns the client's redirect URI with params, iss and state appended to any query that it already has.
func (e *Endpoints) responseURL(req request, params url.Values) string {
	params.Set("iss", e.Site.Issuer())
	if len(req.State) > 0 {
		params.Set("state", string(req.State))
	}
	separator := "?"
	if strings.Contains(req.RedirectURI, "?") {
		separator = "&"
	}
	return req.RedirectURI + separator + params.Encode()
}
