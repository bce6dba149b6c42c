package signin

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
)

// Provider is an identity provider: GitHub, or an OpenID Connect provider.
type Provider interface {
	// ID is the value of users.Identity.Provider for its people.
	ID() string
	// Label is its name on a button.
	Label() string
	// AuthURL returns where to send the browser. verifier is the flow's PKCE secret.
	AuthURL(ctx context.Context, state, verifier string) (string, error)
	// Sent reports whether a callback's iss parameter, which may be empty, is acceptable for this provider (RFC 9207).
	Sent(ctx context.Context, iss string) (bool, error)
	// Identify exchanges the code of a successful callback, and returns who signed in.
	Identify(ctx context.Context, callback url.Values, verifier string) (users.Identity, error)
}

// Config says how people sign in: with providers, or else with the owner's code.
type Config struct {
	// Providers are those that GITHUB_CLIENT_ID and OIDC_ISSUER set up.
	Providers []Provider
	// OwnerCode is the sign-in code that a standalone gateway without providers prints when it starts.
	OwnerCode string
	// SessionTimeout (SESSION_TIMEOUT) ends a browser session that has been idle for this long.
	SessionTimeout time.Duration
}

// Service runs flows and keeps sessions.
type Service struct {
	db           *store.DB
	site         site.Site
	users        *users.Directory
	config       Config
	codeAttempts *ratelimit.Limiter
	// answers holds, for each kind of question, what to do when a provider sends the browser back.
	answers map[string]answerFunc
	// refusals holds, for each kind, whom to tell if that person may not enter.
	refusals map[string]refusalFunc
}

// answerFunc finishes a flow. user is the person who approved, or nil if they declined.
type answerFunc func(w http.ResponseWriter, r *http.Request, event *audit.Event, subject json.RawMessage, user *users.User) error

type refusalFunc func(ctx context.Context, subject json.RawMessage, why error)

// New returns a Service with no questions yet.
func New(db *store.DB, site site.Site, directory *users.Directory, config Config) *Service {
	return &Service{
		db: db, site: site, users: directory, config: config,
		codeAttempts: ratelimit.PerMinute(maxCodeAttempts),
		answers:      map[string]answerFunc{},
		refusals:     map[string]refusalFunc{},
	}
}

func (s *Service) provider(id string) (Provider, bool) {
	for _, p := range s.config.Providers {
		if id == "" || p.ID() == id {
			return p, true
		}
	}
	return nil, false
}

// cookieName uses the __Host- prefix, which keeps backends on sibling subdomains from planting a cookie of ours.
func (s *Service) cookieName(name string) string {
	if s.site.Secure() {
		return "__Host-mcpgate-" + name
	}
	return "mcpgate-" + name
}

// setCookie sets a cookie for maxAge seconds: zero until the browser closes, negative to remove it.
func (s *Service) setCookie(w http.ResponseWriter, name, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: s.cookieName(name), Value: value, Path: "/", MaxAge: maxAge,
		Secure: s.site.Secure(), HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

func (s *Service) cookie(r *http.Request, name string) string {
	if cookie, err := r.Cookie(s.cookieName(name)); err == nil {
		return cookie.Value
	}
	return ""
}

// readForm reads a form, and refuses one that was posted from another origin. SameSite cookies are not enough for that,
// because backends on sibling subdomains count as the same site.
func (s *Service) readForm(r *http.Request) (url.Values, error) {
	origin, from := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	if (origin != "" && origin != s.site.Issuer()) || (from != "" && from != "same-origin") {
		return nil, oautherr.AccessDenied.Refuse(reason.CrossSiteForm, "This form can only be sent from a page at %s.", s.site.Issuer())
	}
	return endpoint.ReadForm(r)
}
