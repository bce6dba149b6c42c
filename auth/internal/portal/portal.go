// Package portal serves the pages for people who are signed in.
package portal

import (
	"net/http"
	"net/url"
	"regexp"

	"github.com/gorilla/mux"

	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/manage"
	"mcpgate/auth/internal/oauth"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/signin"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/users"
)

// ownPage matches the paths that sign-in may return to. They are put after the issuer, so they cannot leave it.
var ownPage = regexp.MustCompile(`^/((services|account|admin)(/[A-Za-z0-9_-]{1,64}){0,3})?$`)

// Portal holds the handlers.
type Portal struct {
	site    site.Site
	signIn  *signin.Service
	catalog catalog.Catalog
	login   signin.Asker[string]
}

// New returns the portal.
func New(parts manage.Parts, signIn *signin.Service) *Portal {
	site, services := parts.Site, parts.Catalog
	p := &Portal{site: site, signIn: signIn, catalog: services}
	p.login = signin.NewAsker(signIn, signin.Question[string]{
		Kind: "login", OpensPortal: true,
		Show: func(w http.ResponseWriter, _ *http.Request, _ string, prompt signin.Prompt) error {
			return pages.Render(w, prompt.Status, "login", prompt)
		},
		Approved: func(w http.ResponseWriter, _ *http.Request, returnTo string, _ users.User) error {
			return pages.Redirect(w, site.Issuer()+returnTo)
		},
		Denied: func(w http.ResponseWriter, _ *http.Request, _ string) error { return signedOut(w) },
	})
	return p
}

// Login handles GET /login.
func (p *Portal) Login(w http.ResponseWriter, r *http.Request) error {
	returnTo := r.URL.Query().Get("return")
	if !ownPage.MatchString(returnTo) {
		returnTo = "/"
	}
	session, err := p.signIn.Session(r)
	if err != nil {
		return err
	}
	if session != nil {
		return pages.Redirect(w, p.site.Issuer()+returnTo)
	}
	return p.login.Identify(w, r, returnTo)
}

// LoginForm handles POST /login.
func (p *Portal) LoginForm(w http.ResponseWriter, r *http.Request) error { return p.login.Answer(w, r) }

// Routes adds the pages that need a session.
func (p *Portal) Routes(router *mux.Router) {
	router.Handle("/", p.page(p.services)).Methods(http.MethodGet)
	router.Handle("/services/{name}", p.page(p.service)).Methods(http.MethodGet)
	router.Handle("/logout", p.page(p.logout)).Methods(http.MethodPost)
}

// visit is a request from someone who is signed in. A POST has passed the checks against forgery.
type visit struct {
	*signin.Session
	w    http.ResponseWriter
	r    *http.Request
	form url.Values
}

// view is the data of every portal page.
type view struct {
	*signin.Session
	Data any
}

func (v visit) render(name string, data any) error {
	return pages.Render(v.w, http.StatusOK, name, view{v.Session, data})
}

func (p *Portal) page(handle func(visit) error) pages.Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		session, err := p.signIn.Session(r)
		if err != nil {
			return err
		}
		if session == nil && r.Method == http.MethodPost {
			return signedOut(w)
		}
		if session == nil {
			return pages.Redirect(w, p.site.Issuer()+"/login?return="+url.QueryEscape(r.URL.Path))
		}
		v := visit{Session: session, w: w, r: r}
		if r.Method == http.MethodPost {
			if v.form, err = p.signIn.ReadForm(r, session); err != nil {
				return err
			}
		}
		return handle(v)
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

func (p *Portal) services(v visit) error {
	services, err := p.catalog.Services(v.r.Context())
	if err != nil {
		return oauth.TemporarilyUnavailable.Refuse("catalog_unavailable", "The list of services cannot be read just now.").Because(err)
	}
	return v.render("services", services)
}

func (p *Portal) service(v visit) error {
	name := mux.Vars(v.r)["name"]
	if !p.site.Has(name) {
		return oauth.NotFound.Refuse("unknown_service", "There is no such service.")
	}
	return v.render("service", catalog.Service{Name: name, URL: p.site.URL(name)})
}
