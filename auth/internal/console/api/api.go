// Package api serves /api/v1, which openapi.yaml describes.
package api

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gorilla/mux"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/site"
)

const prefix = site.API + "/v1"

//go:embed openapi.yaml
var description []byte

// call is an authenticated request whose credential has the route's scope.
type call struct {
	manage.Actor
	w     http.ResponseWriter
	r     *http.Request
	id    string
	chain apikeys.Chain // If the credential is a key.
}

// route is one operation. handle returns the JSON body to send with status, or nil if there is none or it wrote its own.
type route struct {
	method, path string
	query        string // The parameters that it takes, separated by spaces.
	scope        string
	status       int
	handle       func(call) (any, error)
}

// New returns the handler for everything below /api.
func New(parts manage.Parts, adapt endpoint.Adapter) http.Handler {
	router := mux.NewRouter().SkipClean(true).UseEncodedPath() // A client's id can be a URL.
	for _, rt := range routes() {
		router.Handle(prefix+rt.path, adapt(serve(parts, rt))).Methods(rt.method)
	}
	router.HandleFunc(prefix+"/openapi.yaml", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/yaml")
		_, _ = w.Write(description)
	})
	// Unknown paths authenticate first too, so that /api itself answers with the challenge that starts a client's sign-in.
	router.NotFoundHandler = adapt(serve(parts, route{handle: func(call) (any, error) {
		return nil, oautherr.NotFound.Refuse(reason.NotFound, "The API has no such operation. See %s/openapi.yaml.", prefix)
	}}))
	router.MethodNotAllowedHandler = router.NotFoundHandler
	return router
}

func serve(parts manage.Parts, rt route) endpoint.Handler {
	return func(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
		c, err := authenticate(parts, r, rt, event)
		refusal, refused := errors.AsType[*oautherr.Error](err)
		if refused && (refusal.Code == oautherr.InvalidToken || refusal.Code == oautherr.InsufficientScope) {
			metadataURL := parts.Site.ResourceMetadataURL(site.API, r.Host, site.API)
			endpoint.Challenge(w.Header(), refusal, metadataURL, cmp.Or(rt.scope, grants.AccountScope))
		}
		if err == nil && rt.path != "" {
			err = rt.checkQuery(r.URL.RawQuery)
		}
		if err != nil {
			return err
		}
		c.w, c.r = w, r
		c.id, _ = url.PathUnescape(mux.Vars(r)["id"])
		body, err := rt.handle(c)
		switch {
		case err != nil:
			return err
		case body != nil:
			return endpoint.WriteJSON(w, rt.status, body)
		case rt.status == http.StatusNoContent:
			w.WriteHeader(rt.status)
		}
		return nil
	}
}

// authenticate accepts an access token for the API, or an API key, which may only create a child key and read its usage.
// Cookies are ignored.
func authenticate(parts manage.Parts, r *http.Request, rt route, event *audit.Event) (c call, err error) {
	ctx := r.Context()
	var user string
	var scopes []string
	switch token := apikeys.Credential(r.Header); {
	case token == "":
		return c, oautherr.InvalidToken.Refuse(reason.NoToken, "Send an access token whose resource is %s.", parts.Site.URL(site.API))
	case apikeys.Is(token):
		c.chain, err = parts.APIKeys.Check(ctx, token)
		if err != nil {
			return c, err
		}
		event.Key = c.chain[0].ID
		if operation := rt.method + " " + rt.path; operation != "POST /keys" && operation != "GET /usage" {
			return c, oautherr.AccessDenied.Refuse(reason.KeyNotForAPI, "All that an API key can do here is make a child key, and read its usage.")
		}
		user, scopes = c.chain[0].User, []string{rt.scope}
	default:
		claims, err := parts.Grants.Check(ctx, token, site.API)
		event.Merge(claims.Event())
		if err != nil {
			return c, err
		}
		user, scopes = claims.User, strings.Fields(claims.Scope)
	}
	person, err := parts.Users.Active(ctx, user)
	event.SetUser(person.ID, person.Name)
	if err == nil {
		_, err = c.chain.Tiers(parts.Policy.Current().Policy, person, parts.Users.Contact)
	}
	c.Actor = parts.As(person, slices.Contains(scopes, grants.AdminScope), event)
	// For an admin, the scope admin implies account. No scope implies approvals.
	if err == nil && rt.scope != "" && !slices.Contains(scopes, rt.scope) && (rt.scope != grants.AccountScope || !c.Admin) {
		err = oautherr.InsufficientScope.Refuse(reason.InsufficientScope,
			"This needs the scope %s: mcpgate login %s --scope %[1]s", rt.scope, parts.Site.URL(site.API))
	}
	return c, err
}

// checkQuery refuses unknown and repeated parameters. If a misspelt filter were ignored, the unfiltered list would look right.
func (rt route) checkQuery(raw string) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return oautherr.InvalidRequest.Refuse(reason.BadQuery, "The query cannot be read: write %% as %%25 and ; as %%3B.")
	}
	for name, values := range query {
		if !slices.Contains(strings.Fields(rt.query), name) {
			return oautherr.InvalidRequest.Refuse(reason.BadQuery,
				"There is no parameter %.40q. This operation takes: %s.", name, cmp.Or(rt.query, "none"))
		}
		if len(values) > 1 {
			return oautherr.InvalidRequest.Refuse(reason.BadQuery, "Give %s only once.", name)
		}
	}
	return nil
}

// decode reads the request's JSON. A misspelt field is an error, since ignoring one could make a key wider than was meant.
func (c call) decode(into any) error {
	body, err := endpoint.ReadBody(c.r, "application/json", oautherr.InvalidRequest)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%q has the wrong type", wrong.Field[strings.LastIndex(wrong.Field, ".")+1:])
	}
	if err != nil {
		return oautherr.InvalidRequest.Refuse(reason.MalformedBody, "The body cannot be used: %.200v.", err)
	}
	return nil
}
