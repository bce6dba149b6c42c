// Package portal serves the pages for people who are signed in.
package portal

import (
	"net/http"
	"regexp"

	"github.com/gorilla/mux"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/identity/signin"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/pages"
)

// ownPage matches the paths that sign-in may return to. They are appended to the issuer, so this is no open redirect.
var ownPage = regexp.MustCompile(`^/((services|account|admin)(/[A-Za-z0-9_-]{1,64}){0,3})?$`)

// Portal holds the handlers.
type Portal struct {
	parts  manage.Parts
	signIn *signin.Service
	login  signin.Asker[string]
}

// New returns the portal.
func New(parts manage.Parts, signIn *signin.Service) *Portal {
	p := &Portal{parts: parts, signIn: signIn}
	p.login = signin.NewAsker(signIn, signin.Question[string]{
		Kind: "login", OpensPortal: true,
		Show: func(w http.ResponseWriter, _ *http.Request, _ string, prompt signin.Prompt) error {
			return pages.Render(w, prompt.Status, "login", prompt)
		},
		Approved: func(w http.ResponseWriter, _ *http.Request, _ *audit.Event, returnTo string, _ users.User) error {
			return pages.Redirect(w, parts.Site.Issuer()+returnTo)
		},
		Denied: func(w http.ResponseWriter, _ *http.Request, _ *audit.Event, _ string) error { return signedOut(w) },
	})
	return p
}

// Login handles GET /login.
func (p *Portal) Login(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	returnTo := r.URL.Query().Get("return")
	if !ownPage.MatchString(returnTo) {
		returnTo = "/"
	}
	session, err := p.signIn.Session(r, event)
	if err != nil {
		return err
	}
	if session != nil {
		return pages.Redirect(w, p.parts.Site.Issuer()+returnTo)
	}
	return p.login.Identify(w, r, event, returnTo)
}

// LoginForm handles POST /login.
func (p *Portal) LoginForm(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	return p.login.Answer(w, r, event)
}

// Routes adds the pages that need a session.
func (p *Portal) Routes(router *mux.Router, adapt endpoint.Adapter) {
	for path, handle := range map[string]func(visit) error{
		"/": services, "/services": services, "/services/{id}": p.service, "/account/public-address": publicAddress,
		"/account/apps": apps, "/account/keys": keys, "/account/usage": usage, "/account/activity": activity,
		"/account/approvals": approvals, "/account/approvals/{id}": approvals,
		"/account/connections": connections, "/account/connections/{id}": connections,
		"/account/connections/{id}/{ticket}": connections, "/callback/{id}": p.connectionCallback,
		"/admin": overview, "/admin/users": people, "/admin/clients": listClients,
		"/admin/users/{id}/delete": confirmDeletion, "/admin/users/{id}/usage": usageOfUser,
		"/admin/audit": auditLog, "/admin/audit/export": func(v visit) error { return v.Export(v.w, v.r) },
	} {
		router.Handle(path, adapt(p.page(handle))).Methods(http.MethodGet, http.MethodHead)
	}
	for path, handle := range map[string]func(visit) error{
		"/logout":                         p.logout,
		"/account/apps/revoke":            action(manage.Actor.RevokeGrant, "/account/apps"),
		"/account/apps/services":          setReach,
		"/account/keys":                   createKey,
		"/account/keys/revoke":            action(manage.Actor.RevokeKey, "/account/keys"),
		"/account/approvals/{id}":         decide,
		"/account/connections/connect":    p.connect,
		"/account/connections/skip":       p.skipConnection,
		"/account/connections/disconnect": action(manage.Actor.Disconnect, "/account/connections"),
		"/admin/users/block":              action(manage.Actor.Block, "/admin/users"),
		"/admin/users/unblock":            action(manage.Actor.Unblock, "/admin/users"),
		"/admin/users/sign-out":           action(manage.Actor.SignOut, "/admin/users"),
		"/admin/users/delete":             action(manage.Actor.DeleteUser, "/admin/users"),
		"/admin/clients":                  createClient,
		"/admin/clients/delete":           action(manage.Actor.DeleteClient, "/admin/clients"),
	} {
		router.Handle(path, adapt(p.page(handle))).Methods(http.MethodPost)
	}
}

func (p *Portal) logout(v visit) error {
	if err := p.signIn.SignOut(v.w, v.r); err != nil {
		return err
	}
	return signedOut(v.w)
}

func signedOut(w http.ResponseWriter) error {
	return pages.Render(w, http.StatusOK, "notice", pages.Notice{
		Title: "You are signed out", Text: "Applications that you have connected keep working.", Link: "/login", LinkText: "Sign in",
	})
}
