package authorize

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/identity/signin"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/internal/directory"
	"mcpgate/internal/logging"
)

// Proposal is what the consent page asks a person to agree to. Once they do, it becomes a grants.Consent.
type Proposal struct {
	Client       string `json:"client"`
	ClientName   string `json:"client_name"`
	VerifiedHost string `json:"verified_host,omitempty"`
	Vouched      bool   `json:"vouched,omitempty"`
	Service      string `json:"service"`
	Scope        string `json:"scope"`
	// Open means that the client named no service, so the person chooses one.
	Open bool `json:"open,omitempty"`
	// Hub means that the service is the hub, or that the person may choose it. Reach is what they chose for it.
	Hub   bool         `json:"hub,omitempty"`
	Reach grants.Reach `json:"reach,omitempty"`
}

func (e *Endpoints) newProposal(ctx context.Context, client clients.Client, service, scope string) Proposal {
	return Proposal{
		Client: client.ID, ClientName: client.Name, VerifiedHost: client.VerifiedHost(), Vouched: client.Vouched(),
		Service: service, Scope: scope, Open: service == "", Hub: e.IsHub(ctx, cmp.Or(service, directory.Hub)),
	}
}

// readProposal reads the service and scopes that a client asks for. Unknown scopes are dropped rather than refused,
// because many clients send scopes meant for other servers.
func (e *Endpoints) readProposal(ctx context.Context, event *audit.Event, client clients.Client, params url.Values) (Proposal, error) {
	service, err := e.Site.ServiceNamed(params["resource"])
	event.Service = service
	if service != site.API {
		return e.newProposal(ctx, client, service, grants.ServiceScope), err
	}
	if !client.API {
		return Proposal{}, oautherr.InvalidTarget.Refuse(reason.ClientNotForAPI,
			"Only mcpgate-cli, and clients that an admin registered for it, may use the API.")
	}
	asked := strings.Fields(params.Get("scope"))
	scopes := slices.DeleteFunc(grants.APIScopes(), func(scope string) bool { return !slices.Contains(asked, scope) })
	return e.newProposal(ctx, client, service, cmp.Or(strings.Join(scopes, " "), grants.AccountScope)), nil
}

type consentPage struct {
	Proposal
	Prompt      signin.Prompt
	Action      string
	ServiceURL  string
	Choices     []catalog.Service
	Destination string
	Local       bool
	UserCode    string
	APIScopes   []string
}

func (e *Endpoints) consentPage(ctx context.Context, proposal Proposal, prompt signin.Prompt) consentPage {
	page := consentPage{Proposal: proposal, Prompt: prompt}
	if proposal.Service == site.API {
		page.APIScopes = strings.Fields(proposal.Scope)
	}
	if !proposal.Open {
		page.ServiceURL = e.Site.URL(proposal.Service)
	}
	if !proposal.Open && !proposal.Hub {
		return page
	}
	all, err := e.Catalog.Services(ctx)
	if err != nil {
		logging.Note(ctx, "cause", err.Error()) // The page asks for the service's name instead.
	}
	page.Choices = slices.DeleteFunc(slices.Clone(all), func(s catalog.Service) bool { return s.URL == "" || (s.Hub && !proposal.Hub) })
	return page
}

func (e *Endpoints) choose(proposal *Proposal, form url.Values) (err error) {
	if proposal.Open {
		proposal.Service, proposal.Reach = strings.ToLower(strings.TrimSpace(form.Get("service"))), ""
		if !e.Site.Has(proposal.Service) {
			return oautherr.InvalidTarget.Refuse(reason.NoServiceChosen, "Go back and choose the service to connect.")
		}
	}
	if proposal.Hub && proposal.Service == directory.Hub {
		proposal.Reach, err = grants.ChooseReach(form.Get("reach") == "all", form["services"])
	}
	return err
}

// approve returns the user's consent to the proposal, and marks the client as used so that it no longer expires.
func (e *Endpoints) approve(ctx context.Context, event *audit.Event, proposal Proposal, user users.User) (grants.Consent, error) {
	event.Client, event.Service = proposal.Client, proposal.Service
	consent := grants.Consent{User: user.ID, Client: proposal.Client, Service: proposal.Service, Scope: proposal.Scope, Reach: proposal.Reach}
	// A token that opens nothing would only make the client ask for sign-in again and again.
	if proposal.Service != site.API {
		if err := e.CheckConsent(user, consent); err != nil {
			return grants.Consent{}, err
		}
	}
	if err := e.Grants.CountSignIn(ctx, user.ID); err != nil {
		return grants.Consent{}, err
	}
	return consent, e.Clients.Keep(ctx, proposal.Client)
}
