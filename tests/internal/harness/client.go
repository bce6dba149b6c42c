package harness

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/oauth2"
)

// Redirect is where the tests' clients ask to be sent back to. Nothing connects to it.
const Redirect = "https://client.example/callback"

// Client is an OAuth client written by hand, so that a test can get any step wrong.
type Client struct {
	ID, Secret, Redirect string
	Verifier             string
	Registration         Object
	t                    Scope
	g                    *Gateway
}

// Tokens is a token response.
type Tokens struct {
	Access    string `json:"access_token"`
	Refresh   string `json:"refresh_token"`
	Scope     string `json:"scope"`
	ExpiresIn int    `json:"expires_in"`
}

// Client returns a client that the gateway knows without registration.
func (g *Gateway) Client(t Scope, id, secret, redirect string) *Client {
	return &Client{ID: id, Secret: secret, Redirect: redirect, Verifier: oauth2.GenerateVerifier(), t: t, g: g}
}

// Register registers a client that authenticates by the given method.
func (g *Gateway) Register(t Scope, method string) *Client {
	t.Helper()
	return g.RegisterAs(t, Redirect, Object{"client_name": "Test client", "redirect_uris": []string{Redirect}, "token_endpoint_auth_method": method})
}

// RegisterAs registers a client with the given metadata.
func (g *Gateway) RegisterAs(t Scope, redirect string, metadata Object) *Client {
	t.Helper()
	resp := g.Do(t, Request{URL: g.Issuer + "/register", JSON: metadata}).Expect(t, http.StatusCreated)
	c := g.Client(t, resp.Field(t, "client_id"), resp.Field(t, "client_secret"), redirect)
	c.Registration = resp.JSON(t)
	return c
}

// AuthorizeURL returns a good authorization request for Echo, with changes.
func (c *Client) AuthorizeURL(changes ...string) string {
	return c.g.Issuer + "/authorize?" + Amend(Form(
		"response_type", "code", "client_id", c.ID, "redirect_uri", c.Redirect, "state", "the state", "resource", c.g.URL(Echo),
		"code_challenge", oauth2.S256ChallengeFromVerifier(c.Verifier), "code_challenge_method", "S256",
	), changes...).Encode()
}

// Code has someone approve an authorization request, in a new browser.
func (c *Client) Code(login string, changes ...string) string {
	c.t.Helper()
	back := c.g.Browser(c.t, login).Visit(c.AuthorizeURL(changes...)).Approve().Location(c.t)
	if back.Get("code") == "" {
		c.t.Fatalf("no code in %v", back)
	}
	return back.Get("code")
}

// Request returns a form post to one of the issuer's endpoints, with the client's credentials.
func (c *Client) Request(path string, form url.Values, changes ...string) Request {
	r := Request{URL: c.g.Issuer + path, Form: form}
	if c.Registration["token_endpoint_auth_method"] == "client_secret_basic" {
		r.Header = Header{"Authorization": "Basic " + base64.StdEncoding.EncodeToString([]byte(c.ID+":"+c.Secret))}
	} else {
		Amend(form, "client_id", c.ID, "client_secret", c.Secret)
	}
	Amend(form, changes...)
	return r
}

// Post sends a Request.
func (c *Client) Post(path string, form url.Values, changes ...string) Response {
	c.t.Helper()
	return c.g.Do(c.t, c.Request(path, form, changes...))
}

// Redeem presents a code.
func (c *Client) Redeem(code string, changes ...string) Response {
	c.t.Helper()
	return c.Post("/token", Form("grant_type", "authorization_code", "code", code, "code_verifier", c.Verifier, "redirect_uri", c.Redirect), changes...)
}

// Refresh presents a refresh token.
func (c *Client) Refresh(token string, changes ...string) Response {
	c.t.Helper()
	return c.Post("/token", Form("grant_type", "refresh_token", "refresh_token", token), changes...)
}

// SignIn goes through the whole flow for a service.
func (c *Client) SignIn(login, service string) Tokens {
	c.t.Helper()
	return c.Redeem(c.Code(login, "resource", c.g.URL(service))).Tokens(c.t)
}

// Token returns an access token for a service, from a new client.
func (g *Gateway) Token(t Scope, login, service string) string {
	t.Helper()
	return g.Register(t, "none").SignIn(login, service).Access
}

// Tokens reads a successful token response.
func (r Response) Tokens(t Scope) Tokens {
	t.Helper()
	return FromJSON[Tokens](t, r.Expect(t, http.StatusOK, `"token_type":"Bearer"`).Body)
}

// JWTPart decodes a JWT's header (0) or claims (1), without checking anything.
func JWTPart(t Scope, token string, index int) Object {
	t.Helper()
	data, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[index])
	Must(t, err)
	return FromJSON[Object](t, string(data))
}
