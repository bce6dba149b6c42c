package serversfile

import (
	"encoding/json"
	"errors"
	"net/url"
	"regexp"
	"strings"
)

var (
	webAddress = regexp.MustCompile(`(?i)^https?://`)
	listItem   = regexp.MustCompile(`(\{[^{}\n]*\}|\\,|[^,\n])+`)
)

// API is a REST API whose operations the bridge serves as tools.
type API struct {
	// Description ("openapi") is the path or the URL of its OpenAPI description.
	Description string
	// Operations ("operations") are the patterns that choose the tools. None means all.
	Operations []string
	// ExternalRefs ("externalRefs") lets the description refer to other files in its folder, or at its origin.
	ExternalRefs bool
	// Slashes ("slashes") are patterns for the path arguments whose values may have slashes.
	Slashes []string
}

// URL returns the description's address, or nil if it is a file.
func (a *API) URL() *url.URL {
	address, _ := ParseURL(a.Description)
	return address
}

// Check says why Description is neither a path nor a URL.
func (a *API) Check() error {
	if a.Description == "" || (strings.Contains(a.Description, "://") && a.URL() == nil) {
		return errors.New("must be a file's path, or a URL that starts with http:// or https://")
	}
	return nil
}

// ParseURL reads the address of a server. The error does not repeat it, since it may hold a key.
func ParseURL(text string) (*url.URL, error) {
	address, err := url.Parse(text)
	if err != nil || address.Host == "" || !webAddress.MatchString(text) {
		return nil, errors.New("must start with http:// or https://")
	}
	return address, nil
}

// patterns is a list of strings, or one string with commas between them.
type patterns []string

func (p *patterns) UnmarshalJSON(data []byte) error {
	lines := make([]string, 1)
	if json.Unmarshal(data, &lines[0]) != nil {
		if err := json.Unmarshal(data, &lines); err != nil {
			return err
		}
	}
	*p = ParsePatterns(lines...)
	return nil
}

// ParsePatterns divides texts at their commas and line ends. A pattern may have spaces, as many tags do, and commas in braces.
func ParsePatterns(lines ...string) (list []string) {
	for _, pattern := range listItem.FindAllString(strings.Join(lines, "\n"), -1) {
		if pattern = strings.TrimSpace(pattern); pattern != "" {
			list = append(list, pattern)
		}
	}
	return list
}

// api returns the entry's API, or nil if it is an MCP server.
func (e *entry) api(keys object) (*API, error) {
	switch {
	case keys.get("openapi") == nil:
		return nil, nil
	case e.Command != nil:
		return nil, errors.New("has both openapi and a command: remove one")
	case keys.get("operations") != nil && e.Operations == nil:
		return nil, errors.New(`operations is empty: name some, or remove the key to serve all`)
	}
	return &API{strings.TrimSpace(e.OpenAPI), e.Operations, e.ExternalRefs, e.Slashes}, nil
}

// description completes the API's Description. A relative path starts at the servers file's folder.
func (x *expansion) description() {
	x.API.Description = x.text(x.API.Description)
	if err := x.API.Check(); err != nil && len(x.failures) == 0 {
		x.fail("openapi %v", err)
	}
	if x.API.URL() == nil {
		x.API.Description = x.resolve(x.folder, x.API.Description)
	}
}
