package signin

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"time"

	"golang.org/x/oauth2"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
)

// stepLifetime is how long a person has for the page, and again for the provider.
const stepLifetime = 5 * time.Minute

const pendingFlows = ratelimit.Pending("oauth:states")

func flowKey(id string) string { return "oauth:state:" + id }

type flow struct {
	ID      string          `json:"id"` // Also the state sent to the provider.
	Browser string          `json:"browser"`
	Kind    string          `json:"kind"`
	Subject json.RawMessage `json:"subject"`
	// Origin stands for the address that began the flow.
	Origin string `json:"origin,omitempty"`
	// Provider and Verifier (for PKCE) are set from the redirect to a provider until its callback.
	Provider string `json:"provider,omitempty"`
	Verifier string `json:"verifier,omitempty"`
}

func (s *Service) newFlow(w http.ResponseWriter, kind string, subject any) (flow, error) {
	cookie := secret.New(secret.Cookie)
	f := flow{ID: rand.Text(), Browser: secret.Hash(cookie), Kind: kind}
	// The cookie outlives the flow, so that a slow user is told that it expired, rather than that the browser is wrong.
	s.setCookie(w, "flow-"+f.ID, cookie, int(3*stepLifetime/time.Second))
	var err error
	f.Subject, err = json.Marshal(subject)
	return f, err
}

// begin stores a new flow.
func (s *Service) begin(r *http.Request, event *audit.Event, f flow) error {
	f.Origin = ratelimit.Origin(event.Address)
	return s.db.Update(r.Context(), func(tx *store.Tx) error {
		tx.Put(flowKey(f.ID), f, stepLifetime)
		return pendingFlows.Add(tx, f.Origin, stepLifetime, flowKey(f.ID))
	})
}

// changeFlow applies edit to a flow and renews its lifetime. It fails unless r comes from the browser that began the flow.
func (s *Service) changeFlow(r *http.Request, id string, edit func(*flow) error) (flow, error) {
	var f flow
	err := s.db.Update(r.Context(), func(tx *store.Tx) error {
		f = flow{}
		found, err := tx.Get(flowKey(id), &f)
		switch {
		case err != nil:
			return err
		case !found:
			return oautherr.InvalidRequest.Refuse(reason.FlowExpired, "This sign-in has expired. Start again from your application.")
		case !secret.Matches(s.cookie(r, "flow-"+f.ID), f.Browser):
			return oautherr.AccessDenied.Refuse(reason.WrongBrowser,
				"This sign-in was started in another browser, or cookies are blocked. Start again from your application, in this browser.")
		}
		if err := edit(&f); err != nil {
			return err
		}
		tx.Put(flowKey(id), f, stepLifetime)
		pendingFlows.Renew(tx, f.Origin, stepLifetime, flowKey(id))
		return nil
	})
	return f, err
}

// leaveFor prepares the flow for a redirect to p. A double click keeps the same verifier, so that either redirect works.
func (f *flow) leaveFor(p Provider) {
	if f.Provider != p.ID() {
		f.Provider, f.Verifier = p.ID(), oauth2.GenerateVerifier()
	}
}

func sendTo(w http.ResponseWriter, r *http.Request, p Provider, f flow) error {
	location, err := p.AuthURL(r.Context(), f.ID, f.Verifier)
	if err != nil {
		return err
	}
	return pages.Redirect(w, location)
}

// Callback handles GET /callback, where a provider sends the browser back.
func (s *Service) Callback(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	params, err := endpoint.ParseParams(r.URL.RawQuery)
	if err != nil {
		return err
	}
	var provider Provider
	var verifier string
	f, err := s.changeFlow(r, params.Get("state"), func(f *flow) error {
		var ok bool
		provider, ok = s.provider(f.Provider)
		if !ok || f.Verifier == "" {
			return oautherr.InvalidRequest.Refuse(reason.UnexpectedCallback,
				"This sign-in is already finished, or was never approved. If your application is not connected, start again from there.")
		}
		verifier = f.Verifier
		f.Provider, f.Verifier = "", ""
		return nil
	})
	if err != nil {
		return err
	}
	sent, err := provider.Sent(r.Context(), params.Get("iss"))
	if err != nil {
		return err
	}
	if !sent {
		return oautherr.InvalidRequest.Refuse(reason.WrongIssuer, "The answer came from somewhere other than %s.", provider.Label())
	}
	switch failure := params.Get("error"); failure {
	case "":
	case string(oautherr.AccessDenied):
		return s.answers[f.Kind](w, r, event, f.Subject, nil)
	default:
		return oautherr.InvalidRequest.Refuse(reason.ProviderError,
			"%s refused the sign-in (%.40s). This gateway's admin should check the app's settings there.", provider.Label(), failure)
	}
	identity, err := provider.Identify(r.Context(), params, verifier)
	if err != nil {
		return err
	}
	user, err := s.signIn(w, r, event, identity, true)
	if oautherr.IsRefusal(err) {
		s.refusals[f.Kind](r.Context(), f.Subject, err)
	}
	if err != nil {
		return err
	}
	return s.answers[f.Kind](w, r, event, f.Subject, &user)
}
