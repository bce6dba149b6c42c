// Package childenv carries credentials from auth to the bridge, which gives them to a stdio server as variables.
//
// They travel in two headers, encoded like a URL's query. Both edges remove any X-Auth-* that a caller sends.
package childenv

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

const (
	// CommonHeader has the variables that are the same for everyone.
	CommonHeader = "X-Auth-Env"
	// OwnHeader has the variable that holds the user's own credential.
	OwnHeader = "X-Auth-User-Env"
)

var (
	plainName = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	// steering matches the variables that choose what code a program loads, or where its files and its traffic go.
	steering = regexp.MustCompile(`(?i)^(_.*|PATH|PATHEXT|HOME|USERPROFILE|ENV|SHELL|SHELLOPTS|COMSPEC|IFS|PS4|TMPDIR|CLASSPATH|` +
		`(LD|DYLD|NODE|NPM|YARN|PNPM|COREPACK|BUN|DENO|UV|PIP|GIT|SSH|BASH|XDG|SSL|OPENSSL|GCONV|JAVA|JDK|DOTNET|DOCKER)_.*|` +
		`MCP_USER_DIR|(PYTHON|PERL|RUBY).*|.*_(PROXY|CA_BUNDLE))$`)
	secretName = regexp.MustCompile(`(?i)_(TOKEN|KEY|SECRET|PASSWORD)$`)
)

// CheckName says why a credential can't go in the variable. Its value comes from a user, who must not get to steer the child.
func CheckName(name string) error {
	switch {
	case len(name) > 128 || !plainName.MatchString(name):
		return errors.New("must be a variable's name, such as API_KEY")
	case steering.MatchString(name) && !secretName.MatchString(name):
		return errors.New("names a variable that steers programs, so it can't hold a credential")
	}
	return nil
}

// Add adds a variable to one of the two headers.
func Add(h http.Header, header, name, value string) {
	h.Set(header, strings.TrimPrefix(h.Get(header)+"&"+name+"="+url.QueryEscape(value), "&"))
}

// Read returns the variables in both headers, or nil if there are none.
func Read(h http.Header) (map[string]string, error) {
	encoded := strings.Trim(h.Get(CommonHeader)+"&"+h.Get(OwnHeader), "&")
	if encoded == "" {
		return nil, nil
	}
	values, err := url.ParseQuery(encoded)
	variables := map[string]string{}
	for name := range values {
		variables[name] = values.Get(name)
		if CheckName(name) != nil || strings.ContainsRune(variables[name], 0) {
			err = errors.ErrUnsupported
		}
	}
	if err != nil {
		return nil, errors.New("a credential for the server's environment is malformed, or names a variable that steers programs")
	}
	return variables, nil
}
