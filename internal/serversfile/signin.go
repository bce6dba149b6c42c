package serversfile

import "regexp"

var credentialName = regexp.MustCompile(`(?i)auth|key|token|secret|pass|cookie|session|sig($|[^n]|nature)|credential|^code$`)

// IsCredentialName reports whether the name of an entry's header, or of a parameter in its url, suggests a secret value.
func IsCredentialName(name string) bool { return credentialName.MatchString(name) }

// MayHaveSignIn reports whether the entry is a remote MCP server's and holds no credential, so that its users may need their own.
func (s *Server) MayHaveSignIn() bool {
	if s.URL == nil || s.API != nil || s.URL.User != nil {
		return false
	}
	for name := range s.Headers {
		if IsCredentialName(name) {
			return false
		}
	}
	for name := range s.URL.Query() {
		if IsCredentialName(name) {
			return false
		}
	}
	return true
}
