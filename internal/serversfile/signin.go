package serversfile

import "regexp"

var credentialName = regexp.MustCompile(`(?i)auth|key|token|secret|password|cookie`)

// MayHaveSignIn reports whether the entry is a remote MCP server's and holds no credential, so that its users may need their own.
func (s *Server) MayHaveSignIn() bool {
	if s.URL == nil || s.API != nil || s.URL.User != nil {
		return false
	}
	for name := range s.Headers {
		if credentialName.MatchString(name) {
			return false
		}
	}
	for name := range s.URL.Query() {
		if credentialName.MatchString(name) {
			return false
		}
	}
	return true
}
