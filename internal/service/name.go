// Package service holds the rules for naming a service, which are the same in both arrangements.
package service

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
)

var label = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)

// reserved names are the issuer's host and, since standalone services share the issuer's
// address, the first segments of its paths. Adding one would break somebody's service.
var reserved = []string{
	"account", "admin", "api", "assets", "auth", "authorize", "callback", "device", "health", "introspect",
	"jwks", "login", "logout", "metrics", "register", "revoke", "services", "token", "verify",
}

// IsLabel reports whether name can be the first label of a service's host.
func IsLabel(name string) bool { return name != "auth" && label.MatchString(name) }

// CheckPathName says why name cannot be a service's first path segment on the issuer's address, or returns nil.
func CheckPathName(name string) error {
	if slices.Contains(reserved, name) {
		return fmt.Errorf("the gateway uses the name %q itself", name)
	}
	if !IsLabel(name) {
		return errors.New("a name is 1 to 63 letters, digits and inner hyphens")
	}
	return nil
}
