// Package token serves the endpoints at which a client presents a credential: /token, /revoke and /introspect.
//
// Each endpoint authenticates the client first. A client whose registration was deleted must get invalid_client,
// because no other error makes it register again.
package token

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
)

// Endpoints holds the handlers.
type Endpoints struct {
	Site    site.Site
	Clients *clients.Registry
	Grants  *grants.Service
}

// Token handles POST /token.
func (e Endpoints) Token(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	client, form, err := e.Clients.Authenticate(r, event)
	if err != nil {
		return err
	}
	service, err := e.Site.ServiceNamed(form["resource"])
	if err != nil {
		return err
	}
	exchange, err := e.exchange(r.Context(), grants.Caller{Client: client.ID, Service: service, Since: client.Created}, form)
	event.Merge(exchange.Event)
	exchange.Allowance.Describe(w.Header())
	if refusal, ok := errors.AsType[*oautherr.Error](err); ok && refusal.Code == oautherr.AccessDenied {
		endpoint.WriteErrorAs(w, http.StatusBadRequest, event.Refuse(err)) // RFC 8628, section 3.5.
		return nil
	}
	if err != nil {
		return err
	}
	w.Header().Set("Pragma", "no-cache")
	return endpoint.WriteJSON(w, http.StatusOK, exchange.Tokens)
}

func (e Endpoints) exchange(ctx context.Context, caller grants.Caller, form url.Values) (grants.Exchange, error) {
	switch form.Get("grant_type") {
	case clients.GrantCode:
		if err := require(form, "code", "code_verifier"); err != nil {
			return grants.Exchange{}, err
		}
		return e.Grants.RedeemCode(ctx, caller, form.Get("code"), form.Get("code_verifier"), form.Get("redirect_uri"))
	case clients.GrantRefresh:
		if err := require(form, "refresh_token"); err != nil {
			return grants.Exchange{}, err
		}
		return e.Grants.Refresh(ctx, caller, form.Get("refresh_token"))
	case clients.GrantDevice:
		if err := require(form, "device_code"); err != nil {
			return grants.Exchange{}, err
		}
		return e.Grants.PollDevice(ctx, caller, form.Get("device_code"))
	case "":
		return grants.Exchange{}, require(form, "grant_type")
	default:
		return grants.Exchange{}, oautherr.UnsupportedGrantType.Refuse(reason.UnsupportedGrantType,
			"grant_type must be one of %s.", strings.Join(clients.GrantTypes(), ", "))
	}
}

// Revoke handles POST /revoke.
func (e Endpoints) Revoke(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	client, form, err := e.Clients.Authenticate(r, event)
	if err != nil {
		return err
	}
	if err := require(form, "token"); err != nil {
		return err
	}
	revocation, err := e.Grants.Revoke(r.Context(), client.ID, form.Get("token"))
	event.Merge(revocation)
	if err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, struct{}{})
}

// Introspect handles POST /introspect.
func (e Endpoints) Introspect(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	client, form, err := e.Clients.Authenticate(r, event)
	if err != nil {
		return err
	}
	if !client.Confidential() {
		// A public client's id proves nothing, and RFC 7662, section 2.1, requires proof.
		return oautherr.InvalidClient.Refuse(reason.PublicClient, "Only a client that has a secret may introspect.")
	}
	if err := require(form, "token"); err != nil {
		return err
	}
	answer, holder, err := e.Grants.Introspect(r.Context(), grants.Caller{Client: client.ID, Since: client.Created}, form.Get("token"))
	event.Merge(holder)
	if err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, answer)
}

func require(form url.Values, names ...string) error {
	for _, name := range names {
		if form.Get(name) == "" {
			return oautherr.InvalidRequest.Refuse(reason.MissingParameter, "The parameter %s is missing.", name)
		}
	}
	return nil
}
