package authorize

import (
	"context"
	"net/url"
	"strings"

	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/clients"
	"mcpgate/auth/internal/grants"
	"mcpgate/auth/internal/oauth"
	"mcpgate/auth/internal/signin"
	"mcpgate/auth/internal/users"
	"mcpgate/internal/logging"
)

// Consent is what a person is asked to agree to.
type Consent struct {
	Client     string `json:"client"`
	ClientName string `json:"client_name"`
	Service    string `json:"service"`
	Scope      string `json:"scope"`
	// Open means that the client named no service, so the person chooses one.
	Open bool `json:"open,omitempty"`
}

// newConsent reads what a client asks for. Scopes that we do not have are dropped, since clients send all sorts.
func (e *Endpoints) newConsent(ctx context.Context, client clients.Client, params url.Values) (Consent, error) {
	service, err := e.site.ServiceNamed(params["resource"])
	logging.Note(ctx, "service", service)
	return Consent{
		Client: client.ID, ClientName: client.Name, Service: service, Scope: grants.ServiceScope, Open: service == "",
	}, err
}

type consentPage struct {
	Consent
	Prompt      signin.Prompt
	Action      string
	ServiceURL  string
	Choices     []catalog.Service
	Destination string
	Local       bool
}

func (e *Endpoints) consentPage(ctx context.Context, consent Consent, prompt signin.Prompt) consentPage {
	page := consentPage{Consent: consent, Prompt: prompt}
	if !consent.Open {
		page.ServiceURL = e.site.URL(consent.Service)
		return page
	}
	var err error
	if page.Choices, err = e.catalog.Services(ctx); err != nil {
		logging.Note(ctx, "cause", err.Error()) // The page asks for the service's name instead.
	}
	return page
}

func (e *Endpoints) choose(consent *Consent, form url.Values) error {
	if !consent.Open {
		return nil
	}
	consent.Service = strings.ToLower(strings.TrimSpace(form.Get("service")))
	if !e.site.Has(consent.Service) {
		return oauth.InvalidTarget.Refuse("no_service_chosen", "Go back and choose the service to connect.")
	}
	return nil
}

// approve records that user has agreed.
func (e *Endpoints) approve(ctx context.Context, consent Consent, user users.User) (grants.Approval, error) {
	logging.Note(ctx, "client", consent.Client)
	logging.Note(ctx, "service", consent.Service)
	approval := grants.Approval{User: user.ID, Client: consent.Client, Service: consent.Service, Scope: consent.Scope}
	return approval, e.clients.Keep(ctx, consent.Client)
}
