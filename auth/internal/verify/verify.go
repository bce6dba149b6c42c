// Package verify decides whether a request may reach a service. Traefik asks over ForwardAuth,
// and the standalone edge asks in process; both get the same answers from the same code.
package verify

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"mcpgate/auth/internal/grants"
	"mcpgate/auth/internal/keys"
	"mcpgate/auth/internal/oauth"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
	"mcpgate/auth/internal/users"
	"mcpgate/internal/logging"
)

const reasonNoToken = "no_token"

// Request is a request for a service, as the edge saw it.
type Request struct {
	Method, Host, Path string
	Header             http.Header
}

// Config is what a Gate consults.
type Config struct {
	Site           site.Site
	DB             *store.DB
	Keys           *keys.Ring
	Grants         *grants.Service
	Users          *users.Directory
	Origins        Origins
	SessionTimeout time.Duration
}

// Gate makes the decisions.
type Gate struct {
	Config
	notary notary
}

// New returns a Gate. The issuer's own origin is always allowed.
func New(config Config) *Gate {
	config.Origins = append(Origins{config.Site.Issuer()}, config.Origins...)
	return &Gate{config, newNotary(config.Keys)}
}

// ServeHTTP handles /verify. It believes the X-Forwarded headers, so only Traefik may be able to reach it.
func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	path, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Uri"), "?")
	g.Admit(w, r, Request{
		Method: r.Header.Get("X-Forwarded-Method"), Host: r.Header.Get("X-Forwarded-Host"), Path: path, Header: r.Header,
	}, w.Header())
}

// Admit reports whether req may pass. If so, it sets the identity headers in forward. If not, it has answered on w.
func (g *Gate) Admit(w http.ResponseWriter, r *http.Request, req Request, forward http.Header) bool {
	service, ok := g.Site.ServiceAt(req.Host, req.Path)
	if !ok {
		oauth.WriteError(w, r, oauth.AccessDenied.Refuse("unknown_host",
			"This host is not a service of the gateway. Their URLs look like %s.", g.Site.URL("NAME")))
		return false
	}
	logging.Note(r.Context(), "service", service)
	if err := g.decide(r.Context(), service, req, forward); err != nil {
		g.refuse(w, r, service, req, err)
		return false
	}
	return true
}

func (g *Gate) decide(ctx context.Context, service string, req Request, forward http.Header) error {
	for _, origin := range req.Header.Values("Origin") {
		if !g.Origins.allow(origin) {
			return oauth.AccessDenied.Refuse("foreign_origin",
				"Pages at %.100s may not use this gateway. An admin can add that Origin to ALLOWED_ORIGINS.", origin)
		}
	}
	token := oauth.BearerToken(req.Header)
	if token == "" {
		return oauth.InvalidToken.Refuse(reasonNoToken, "Sign in to use this service, and send the access token as a bearer token.")
	}
	claims, err := g.Grants.Check(ctx, token)
	if err != nil {
		return err
	}
	logging.Note(ctx, "client", claims.Client)
	if claims.Audience != g.Site.URL(service) {
		return oauth.InvalidToken.Refuse("wrong_audience", "The access token is for another service.")
	}
	user, err := g.Users.Active(ctx, claims.User)
	logging.Note(ctx, "user", user.Name)
	if err != nil {
		return err
	}
	if err := g.claimSession(ctx, service, req.Header.Values("Mcp-Session-Id"), user.ID); err != nil {
		return err
	}
	signed, err := g.notary.sign(statement{
		Issuer: g.Site.Issuer(), User: user.ID, Name: user.Name, Audience: claims.Audience, Client: claims.Client,
	})
	if err != nil {
		return err
	}
	forward.Set("X-User-Id", user.ID)
	forward.Set("X-User-Name", user.Name)
	forward.Set("X-Auth-Token", signed)
	return nil
}

func (g *Gate) refuse(w http.ResponseWriter, r *http.Request, service string, req Request, err error) {
	refusal, ok := errors.AsType[*oauth.Error](err)
	if !ok || refusal.Code != oauth.InvalidToken {
		oauth.WriteError(w, r, err)
		return
	}
	// Only browsers send Sec-Fetch-Mode: navigate. Accept would not do, since clients probe with any.
	if refusal.Reason == reasonNoToken && req.Method == http.MethodGet && req.Header.Get("Sec-Fetch-Mode") == "navigate" {
		logging.Note(r.Context(), "reason", "browser_without_token")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Location", g.Site.Issuer()+"/login?return="+url.QueryEscape("/services/"+service))
		w.WriteHeader(http.StatusFound)
		return
	}
	challenge := fmt.Sprintf(`Bearer resource_metadata="%s", scope="%s"`, g.Site.ResourceMetadataURL(service, req.Path), grants.ServiceScope)
	if refusal.Reason != reasonNoToken { // RFC 6750, section 3.1: no error code for a request without credentials.
		challenge += fmt.Sprintf(`, error="%s", error_description="%s"`, refusal.Code, refusal.Description())
	}
	w.Header().Set("WWW-Authenticate", challenge)
	oauth.WriteError(w, r, refusal)
}
