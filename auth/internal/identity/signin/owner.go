package signin

import (
	"net/http"
	"strings"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
)

// maxCodeAttempts is how many wrong codes one address may try in a minute.
const maxCodeAttempts = 10

// signInOwner signs in the one user of a gateway that has no provider.
func (s *Service) signInOwner(
	w http.ResponseWriter, r *http.Request, event *audit.Event, code string, opensPortal bool,
) (users.User, error) {
	if err := s.codeAttempts.Take(w, event.Address); err != nil {
		return users.User{}, err
	}
	if s.config.OwnerCode == "" || !secret.Matches(normalCode(code), secret.Hash(normalCode(s.config.OwnerCode))) {
		return users.User{}, oautherr.AccessDenied.Refuse(reason.WrongOwnerCode,
			"That is not the sign-in code. It is printed in the terminal where mcpgate is running.")
	}
	s.codeAttempts.Refund(event.Address)
	owner := users.Identity{ID: users.Owner, Provider: users.Owner, Name: users.Owner, Subjects: []users.Subject{"login:" + users.Owner}}
	return s.signIn(w, r, event, owner, opensPortal || !s.leaksOwnersCookie())
}

func normalCode(code string) string { return strings.ToUpper(strings.TrimSpace(code)) }

// leaksOwnersCookie reports whether the owner signs in at http://localhost. Cookies are not separated by port, so the
// browser sends our session cookie to every client's loopback callback. Consent then neither starts a session nor
// accepts one.
func (s *Service) leaksOwnersCookie() bool { return s.config.OwnerCode != "" && !s.site.Secure() }
