package authorize

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/identity/signin"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/reason"
)

// deviceRequest is a request of the device grant (RFC 8628) whose code a person has entered.
type deviceRequest struct {
	Proposal
	Handle   string `json:"handle"`
	UserCode string `json:"user_code"`
}

func (e *Endpoints) deviceQuestion() signin.Question[deviceRequest] {
	return signin.Question[deviceRequest]{
		Kind: "device",
		Show: func(w http.ResponseWriter, r *http.Request, req deviceRequest, prompt signin.Prompt) error {
			page := e.consentPage(r.Context(), req.Proposal, prompt)
			page.Action, page.UserCode = "/device", req.UserCode
			return pages.Render(w, prompt.Status, "consent", page)
		},
		Choose: func(req *deviceRequest, form url.Values) error { return e.choose(&req.Proposal, form) },
		Approved: func(w http.ResponseWriter, r *http.Request, event *audit.Event, req deviceRequest, user users.User) error {
			consent, err := e.approve(r.Context(), event, req.Proposal, user)
			if oautherr.IsRefusal(err) {
				e.refuseDevice(r.Context(), req, err)
			}
			if err != nil {
				return err
			}
			return e.answerDevice(w, r, req, user, &consent, "Connected")
		},
		Denied: func(w http.ResponseWriter, r *http.Request, _ *audit.Event, req deviceRequest) error {
			return e.answerDevice(w, r, req, users.User{}, nil, "Not connected")
		},
		Refused: e.refuseDevice,
	}
}

// refuseDevice tells the device that the person was refused, or it would poll until its code expires. The person's page
// shows the refusal even if this fails.
func (e *Endpoints) refuseDevice(ctx context.Context, req deviceRequest, why error) {
	_ = e.Grants.RefuseDevice(ctx, req.Handle, oautherr.From(why).Reason)
}

func (e *Endpoints) answerDevice(
	w http.ResponseWriter, r *http.Request, req deviceRequest, user users.User, consent *grants.Consent, title string,
) error {
	if err := e.Grants.AnswerDevice(r.Context(), req.Handle, user, consent); err != nil {
		return err
	}
	return pages.Render(w, http.StatusOK, "notice", pages.Notice{Title: title, Text: "You can close this page and go back to your device."})
}

// BeginDevice handles POST /device/code.
func (e *Endpoints) BeginDevice(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	client, form, err := e.Clients.AuthenticateForSignIn(r, event)
	if err != nil {
		return err
	}
	if !slices.Contains(client.GrantTypes, clients.GrantDevice) {
		return oautherr.UnauthorizedClient.Refuse(reason.GrantNotRegistered, "The client did not register for the device grant.")
	}
	if err := e.Clients.CheckDevice(client); err != nil {
		return err
	}
	proposal, err := e.readProposal(r.Context(), event, client, form)
	if err != nil {
		return err
	}
	asked := grants.Consent{Client: client.ID, Service: proposal.Service, Scope: proposal.Scope}
	codes, err := e.Grants.BeginDevice(r.Context(), event.Address, asked)
	if err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, codes)
}

// Device handles GET /device, which asks for the code and then for consent.
func (e *Endpoints) Device(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	code := strings.ToUpper(strings.TrimSpace(r.URL.Query().Get("user_code")))
	if code == "" {
		return pages.Render(w, http.StatusOK, "device", "")
	}
	if err := e.codeAttempts.Take(w, event.Address); err != nil {
		return err
	}
	asked, handle, err := e.Grants.FindDevice(r.Context(), code)
	if err != nil {
		refusal := event.Refuse(err)
		return pages.Render(w, refusal.Code.Status(), "device", refusal.Text)
	}
	e.codeAttempts.Refund(event.Address)
	client, err := e.Clients.ForSignIn(r.Context(), asked.Client)
	if err != nil {
		return err
	}
	proposal := e.newProposal(r.Context(), client, asked.Service, asked.Scope)
	// Without a redirect URI or a secret, anyone can claim to be this client (RFC 8628, section 5.6).
	if !client.Confidential() {
		proposal.VerifiedHost, proposal.Vouched = "", false
	}
	return e.device.Ask(w, r, event, deviceRequest{proposal, handle, code})
}

// AnswerDevice handles POST /device, the consent form.
func (e *Endpoints) AnswerDevice(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	return e.device.Answer(w, r, event)
}
