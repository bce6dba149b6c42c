// Package credentials reads the section of the policy file that says which credentials each backend gets.
// Package upstream stores the ones that users supply.
package credentials

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"mcpgate/internal/childenv"
	"mcpgate/internal/service"
	"mcpgate/internal/settings"
)

// credentialHeader matches the headers that both edges remove from a caller's request and copy from auth's answer.
var credentialHeader = regexp.MustCompile(`^(Authorization|X-Api-Key|X-Upstream-[A-Za-z0-9-]{1,50})$`)

// Credential is a header that a service gets with each request. Exactly one of Value, Paste and OAuth is set.
type Credential struct {
	// Service is the one service that gets the header.
	Service string `yaml:"service"`
	// Header is the header's name.
	Header string `yaml:"header"`
	// Env is written in place of Header for a stdio server, and names its variable. Header is then one of childenv's.
	Env string `yaml:"env"`
	// Value is the header's whole value, the same for everyone.
	Value string `yaml:"value"`
	// Paste is what each user is asked to paste into the portal.
	Paste string `yaml:"paste"`
	// OAuth is where each user gets a token.
	OAuth *Provider `yaml:"oauth"`
	// Prefix goes before a user's secret or token.
	Prefix *string `yaml:"prefix"`
}

// PerUser reports whether each user has their own.
func (c Credential) PerUser() bool { return c.Value == "" }

// IsHosted reports whether the service is a remote server with its own sign-in.
func (c Credential) IsHosted() bool { return c.OAuth != nil && c.OAuth.Server != "" }

// Written returns the values that may hold a secret, as they stand in the file.
func (c Credential) Written() []string {
	if c.OAuth != nil {
		return []string{c.Value, c.OAuth.ClientSecret}
	}
	return []string{c.Value}
}

// LacksBraces reports whether a value has $NAME where ${NAME} was probably meant.
func (c Credential) LacksBraces() bool {
	return slices.ContainsFunc(c.Written(), settings.LacksBraces) || (c.OAuth != nil && settings.LacksBraces(c.OAuth.ClientID))
}

// List holds one service's credentials.
type List []Credential

// PerUser returns the one credential that each user supplies, if there is such a one.
func (l List) PerUser() (Credential, bool) {
	if i := slices.IndexFunc(l, Credential.PerUser); i >= 0 {
		return l[i], true
	}
	return Credential{}, false
}

// Set holds each service's credentials, by the service's name.
type Set map[string]List

// Expander fills in references to settings, such as ${NAME}.
type Expander func(string) (string, error)

// Add checks a credential as it was written, fills in its defaults and its references to settings, and adds it.
func (s Set) Add(c Credential, expand Expander) error {
	c.Header = http.CanonicalHeaderKey(strings.TrimSpace(c.Header))
	c.Env = strings.TrimSpace(c.Env)
	if c.IsHosted() {
		if c.Env != "" || c.Prefix != nil || (c.Header != "" && c.Header != "Authorization") {
			return errors.New("env, prefix and header do not go with server, which gets its token in Authorization")
		}
		c.Header = "Authorization"
	}
	if err := c.place(); err != nil {
		return err
	}
	if err := s.check(c); err != nil {
		return err
	}
	if err := c.complete(expand); err != nil {
		return err
	}
	if c.Env == "" && !httpguts.ValidHeaderFieldValue(c.Value+*c.Prefix) {
		return errors.New("value or prefix has a character that HTTP does not allow")
	}
	s[c.Service] = append(s[c.Service], c)
	return nil
}

// place checks where the credential goes.
func (c *Credential) place() error {
	switch {
	case c.Env == "" && !credentialHeader.MatchString(c.Header):
		return errors.New("header must be Authorization, X-Api-Key or X-Upstream-NAME: Traefik copies no other; for a stdio server, write env")
	case c.Env == "":
		return nil
	case c.Header != "":
		return errors.New("give header or env, not both")
	}
	c.Header = childenv.CommonHeader
	if c.PerUser() {
		c.Header = childenv.OwnHeader
	}
	if err := childenv.CheckName(c.Env); err != nil {
		return fmt.Errorf("env %w", err)
	}
	return nil
}

// AddTo puts the credential, with this value, among a request's headers.
func (c Credential) AddTo(h http.Header, value string) {
	if c.Env == "" {
		h.Set(c.Header, value)
		return
	}
	childenv.Add(h, c.Header, c.Env, value)
}

func (s Set) check(c Credential) error {
	kinds := slices.DeleteFunc([]bool{c.Value != "", c.Paste != "", c.OAuth != nil}, func(set bool) bool { return !set })
	clashes := func(other Credential) bool {
		return (other.Env == c.Env && (c.Env != "" || other.Header == c.Header)) || (other.PerUser() && c.PerUser())
	}
	switch {
	case !service.IsLabel(c.Service):
		return errors.New("service must be one service's name, since a credential goes to that one alone")
	case len(kinds) != 1:
		return errors.New("give exactly one of value, paste and oauth")
	case slices.ContainsFunc(s[c.Service], clashes):
		return fmt.Errorf("%s already has a credential in that header or variable, or one for each user", c.Service)
	case c.Value != "" && c.Prefix != nil:
		return errors.New("prefix does not go with value: write it as part of the value")
	}
	return nil
}

func (c *Credential) complete(expand Expander) (err error) {
	switch {
	case c.Prefix != nil:
	case c.PerUser() && c.Header == "Authorization":
		c.Prefix = new("Bearer ")
	default:
		c.Prefix = new("")
	}
	switch {
	case c.OAuth != nil:
		return c.OAuth.complete(expand)
	case c.Value != "":
		c.Value, err = expand(c.Value)
		if err == nil && c.Value == "" {
			return errors.New("value is empty")
		}
	}
	return err
}
