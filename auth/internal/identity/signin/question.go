package signin

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// Question is something that a person must be signed in to answer. T, its subject, is stored with the flow as JSON.
type Question[T any] struct {
	// Kind is stored with the flow, and must be unique.
	Kind string
	// OpensPortal marks the portal's own sign-in, which always starts a browser session.
	OpensPortal bool
	// Show writes the page. Its form must include the template "answer", and be posted to Asker.Answer.
	Show func(w http.ResponseWriter, r *http.Request, subject T, prompt Prompt) error
	// Choose, if set, completes the subject from the page's own fields when the person approves.
	Choose func(subject *T, form url.Values) error
	// Approved and Denied write the response once the person has answered.
	Approved func(w http.ResponseWriter, r *http.Request, event *audit.Event, subject T, user users.User) error
	Denied   func(w http.ResponseWriter, r *http.Request, event *audit.Event, subject T) error
	// Refused, if set, is told when the person approved and a provider identified them, but they may not enter.
	Refused func(ctx context.Context, subject T, why error)
}

// Prompt is what a page needs in order to take an answer.
type Prompt struct {
	Flow      string
	User      string // The person's name, if they are signed in already.
	NeedsCode bool
	Providers []Provider
	Problem   string // Why the last answer was not taken.
	Status    int
}

// Asker puts one question to people.
type Asker[T any] struct {
	service  *Service
	question Question[T]
}

// NewAsker adds a question to s. It must be called before s serves any request.
func NewAsker[T any](s *Service, q Question[T]) Asker[T] {
	s.answers[q.Kind] = func(w http.ResponseWriter, r *http.Request, event *audit.Event, stored json.RawMessage, user *users.User) error {
		var subject T
		if err := json.Unmarshal(stored, &subject); err != nil {
			return err
		}
		if user == nil {
			event.Refusal = &oautherr.Error{Code: oautherr.AccessDenied, Reason: reason.DeniedByUser}
			return q.Denied(w, r, event, subject)
		}
		return q.Approved(w, r, event, subject, *user)
	}
	s.refusals[q.Kind] = func(ctx context.Context, stored json.RawMessage, why error) {
		var subject T
		if q.Refused != nil && json.Unmarshal(stored, &subject) == nil {
			q.Refused(ctx, subject, why)
		}
	}
	return Asker[T]{s, q}
}

// Ask begins a flow and shows its page.
func (a Asker[T]) Ask(w http.ResponseWriter, r *http.Request, event *audit.Event, subject T) error {
	f, err := a.service.newFlow(w, a.question.Kind, subject)
	if err != nil {
		return err
	}
	if err := a.service.begin(r, event, f); err != nil {
		return err
	}
	return a.show(w, r, event, subject, Prompt{Flow: f.ID, Status: http.StatusOK})
}

// Identify is Ask for a plain sign-in that grants no client anything. With only one provider, it redirects there without a page.
func (a Asker[T]) Identify(w http.ResponseWriter, r *http.Request, event *audit.Event, subject T) error {
	s := a.service
	if len(s.config.Providers) != 1 {
		return a.Ask(w, r, event, subject)
	}
	f, err := s.newFlow(w, a.question.Kind, subject)
	if err != nil {
		return err
	}
	f.leaveFor(s.config.Providers[0])
	if err := s.begin(r, event, f); err != nil {
		return err
	}
	return sendTo(w, r, s.config.Providers[0], f)
}

// session returns the browser's session, if it may be used in place of signing in again.
func (a Asker[T]) session(r *http.Request, event *audit.Event) (*Session, error) {
	if a.service.leaksOwnersCookie() {
		return nil, nil
	}
	return a.service.Session(r, event)
}

func (a Asker[T]) show(w http.ResponseWriter, r *http.Request, event *audit.Event, subject T, prompt Prompt) error {
	session, err := a.session(r, event)
	if err != nil {
		return err
	}
	if session != nil {
		prompt.User = session.User.Name
	} else {
		prompt.Providers, prompt.NeedsCode = a.service.config.Providers, a.service.config.OwnerCode != ""
	}
	return a.question.Show(w, r, subject, prompt)
}

// Answer handles the form on the question's page.
func (a Asker[T]) Answer(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	s := a.service
	form, err := s.readForm(r)
	if err != nil {
		return err
	}
	decision := form.Get("decision")
	if decision != "approve" && decision != "deny" {
		return oautherr.InvalidRequest.Refuse(reason.NoDecision, "decision must be approve or deny.")
	}
	session, err := a.session(r, event)
	if err != nil {
		return err
	}
	provider, leaving := s.provider(form.Get("provider"))
	leaving = leaving && session == nil && decision == "approve"
	var subject T
	f, err := s.changeFlow(r, form.Get("flow"), func(f *flow) error {
		if f.Kind != a.question.Kind {
			return oautherr.InvalidRequest.Refuse(reason.WrongForm, "This form belongs to another page.")
		}
		if leaving {
			f.leaveFor(provider)
		} else {
			f.Provider, f.Verifier = "", ""
		}
		subject, err = a.complete(f, form)
		return err
	})
	switch {
	case err != nil:
		return err
	case decision == "deny":
		return s.answers[f.Kind](w, r, event, f.Subject, nil)
	case leaving:
		return sendTo(w, r, provider, f)
	case session != nil && form.Get("login_code") == "":
		return a.question.Approved(w, r, event, subject, session.User)
	}
	user, err := s.signInOwner(w, r, event, form.Get("login_code"), a.question.OpensPortal)
	if refusal, ok := errors.AsType[*oautherr.Error](err); ok {
		event.Refusal = refusal
		return a.show(w, r, event, subject, Prompt{Flow: f.ID, Problem: refusal.Text, Status: refusal.Code.Status()})
	}
	if err != nil {
		return err
	}
	return a.question.Approved(w, r, event, subject, user)
}

// complete applies the form's choices to the flow's subject, and returns the result.
func (a Asker[T]) complete(f *flow, form url.Values) (subject T, err error) {
	if err := json.Unmarshal(f.Subject, &subject); err != nil {
		return subject, err
	}
	if a.question.Choose == nil || form.Get("decision") != "approve" {
		return subject, nil
	}
	if err := a.question.Choose(&subject, form); err != nil {
		return subject, err
	}
	f.Subject, err = json.Marshal(subject)
	return subject, err
}
