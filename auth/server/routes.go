package server

import (
	"net/http"

	"github.com/gorilla/mux"

	"mcpgate/auth/internal/access/edge"
	"mcpgate/auth/internal/access/upstream"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/console/api"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/site"
	"mcpgate/internal/cors"
	"mcpgate/internal/directory"
	"mcpgate/internal/hosted"
)

// Public returns the handler for requests from outside.
func (s *Server) Public() http.Handler {
	router := mux.NewRouter().SkipClean(true)
	router.NotFoundHandler = s.notFound()
	router.MethodNotAllowedHandler = router.NotFoundHandler
	router.Handle("/health", cors.Open(unaudited(methods{http.MethodGet: s.health}.serve)))

	onIssuer := func(r *http.Request, _ *mux.RouteMatch) bool { return s.config.site.IsIssuerHost(r.Host) }
	onService := func(r *http.Request, _ *mux.RouteMatch) bool {
		_, ok := s.config.site.ServiceAt(r.Host, "")
		return ok
	}
	issuer, service := router.MatcherFunc(onIssuer).Subrouter(), router.MatcherFunc(onService).Subrouter()

	const get, post = http.MethodGet, http.MethodPost
	// Clients of MCP 2025-03-26 look for these on the service's own host.
	for path, handler := range map[string]http.Handler{
		"/.well-known/oauth-authorization-server":     s.forPrograms(methods{get: s.discovery.Server}),
		site.ResourceMetadataPath + "{path:(?:/.*)?}": s.forPrograms(methods{get: s.discovery.Resource}),
		"/register": s.forPrograms(s.limited(methods{post: s.clients.Register})),
		"/token":    s.forPrograms(s.limited(methods{post: s.token.Token})),
		"/revoke":   s.forPrograms(s.limited(methods{post: s.token.Revoke})),
	} {
		issuer.Handle(path, handler)
		service.Handle(path, handler)
	}
	service.Handle(edge.RefusedPath, s.forPrograms(methods{post: s.edge.Refused}))
	service.Handle("/.well-known/mcpgate/too-large", cors.Open(s.asJSON(edge.TooLarge)))
	service.Handle("/authorize", s.forPeople(methods{get: s.authorize.Forward}))

	manage := s.clients.Manage
	issuer.Handle("/register/{id}", s.forPrograms(s.limited(methods{get: manage, http.MethodPut: manage, http.MethodDelete: manage})))
	issuer.Handle(directory.Path, unaudited(methods{get: s.edge.Directory}.serve))
	issuer.Handle(hosted.ReportPath, unaudited(methods{post: s.edge.Report}.serve))
	issuer.Handle(upstream.DocumentPath+"{service:[a-z0-9-]{1,63}}", cors.Open(unaudited(methods{get: s.clientDocument}.serve)))
	issuer.Handle("/jwks", s.forPrograms(methods{get: s.discovery.JWKS}))
	issuer.Handle("/introspect", s.forPrograms(s.limited(methods{post: s.token.Introspect})))
	issuer.Handle("/device/code", s.forPrograms(s.limited(methods{post: s.authorize.BeginDevice})))
	issuer.Handle("/device", s.forPeople(s.limited(methods{get: s.authorize.Device, post: s.authorize.AnswerDevice})))
	issuer.Handle("/authorize", s.forPeople(s.limited(methods{get: s.authorize.Start, post: s.authorize.Answer})))
	issuer.Handle("/callback", s.forPeople(s.limited(methods{get: s.signIn.Callback})))
	issuer.Handle("/login", s.forPeople(s.limited(methods{get: s.portal.Login, post: s.portal.LoginForm})))
	issuer.Handle("/assets/{file:[a-z]+\\.[a-z]+}", pages.Assets())
	issuer.Handle(site.API+"{path:(?:/.*)?}", api.New(s.parts, s.asJSON))
	s.portal.Routes(issuer, s.asPage)
	return withDeadlines(router)
}

// Internal returns the handler for INTERNAL_ADDR, which only Traefik may be able to reach.
func (s *Server) Internal() http.Handler {
	router := http.NewServeMux()
	router.HandleFunc("/verify", s.edge.ForwardAuth)
	router.Handle("/health", unaudited(s.health))
	router.Handle("GET /metrics", s.metrics)
	router.Handle("GET /services", unaudited(s.services))
	return router
}

// services tells mcpgate doctor what the edge knows.
func (s *Server) services(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	services, err := s.parts.Diagnose(r.Context())
	if err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, map[string]any{"items": services})
}

func (s *Server) health(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	if err := s.db.Ping(r.Context()); err != nil {
		return err
	}
	return endpoint.WriteJSON(w, http.StatusOK, map[string]string{"status": "ok"})
}
