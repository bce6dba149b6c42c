package portal

import (
	"cmp"
	"net/url"
	"slices"

	"github.com/gorilla/mux"

	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/pages"
)

// connections shows all of the user's connections, or the one in the URL. With a ticket, the page is a step between
// consent and the redirect back to the client.
func connections(v visit) error { return showConnections(v, v.id(), mux.Vars(v.r)["ticket"], nil) }

// showConnections shows a provider's refusal on the same page, where the user can try again or go on without it.
func showConnections(v visit, service, ticket string, problem error) error {
	list, err := v.Offered(v.ctx, ticket)
	if err == nil && list == nil {
		list, err = v.Connections(v.ctx, service)
	}
	if err == nil && list == nil && service != "" && problem == nil { // As when the address of a form is opened again.
		list, err = v.Connections(v.ctx, "")
	}
	if err != nil || (problem != nil && list == nil) {
		return cmp.Or(problem, err)
	}
	return v.showWith("connections", map[string]any{"Items": list, "Ticket": ticket}, problem)
}

func (p *Portal) connect(v visit) error {
	// Only this browser session knows its CSRF token, so the token serves to bind the OAuth state to the session.
	provider, err := v.Connect(v.ctx, v.form.Get("id"), v.form.Get("secret"), v.csrf, v.form.Get("ticket"))
	switch {
	case err != nil:
		return showConnections(v, v.form.Get("id"), v.form.Get("ticket"), err)
	case provider != "":
		return pages.Redirect(v.w, provider)
	}
	return p.offerNext(v, v.form.Get("ticket"))
}

func (p *Portal) connectionCallback(v visit) error {
	ticket, err := v.FinishConnecting(v.ctx, v.id(), v.csrf, v.r.URL.Query())
	if err != nil {
		return showConnections(v, v.id(), ticket, err)
	}
	return p.offerNext(v, ticket)
}

// offerNext returns to a ticket's page while it has more to connect, and then goes on.
func (p *Portal) offerNext(v visit, ticket string) error {
	list, err := v.Offered(v.ctx, ticket)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(list, manage.Connection.IsMissing); i >= 0 {
		return pages.Redirect(v.w, "/account/connections/"+list[i].Service+"/"+url.PathEscape(ticket))
	}
	return p.goOn(v, ticket)
}

func (p *Portal) skipConnection(v visit) error { return p.goOn(v, v.form.Get("id")) }

func (p *Portal) goOn(v visit, ticket string) error {
	if ticket == "" {
		return pages.Redirect(v.w, "/account/connections")
	}
	destination, err := p.parts.Upstream.Destination(v.ctx, v.User.ID, ticket)
	if err != nil {
		return err
	}
	return pages.Redirect(v.w, destination)
}
