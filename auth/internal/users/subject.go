package users

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// Subject names some people, in lower case: a GitHub login, id:NUMBER, or everyone.
type Subject string

// Everyone is whoever can sign in.
const Everyone Subject = "everyone"

var subjectForm = regexp.MustCompile(`^([a-z0-9][a-z0-9_-]{0,63}|id:[1-9][0-9]{0,18})$`)

// ParseLogin reads one entry of a list of GitHub users: a login with or without its @, id:NUMBER, or *.
func ParseLogin(text string) (Subject, error) {
	text = strings.ToLower(strings.TrimPrefix(strings.TrimSpace(text), "@"))
	switch {
	case text == "*":
		return Everyone, nil
	case !subjectForm.MatchString(text):
		return "", errors.New("is not a GitHub login, id:NUMBER or *")
	case strings.HasPrefix(text, "id:"):
		return Subject(text), nil
	}
	return loginSubject(text), nil
}

// loginSubject is prefixed, so that no login can be mistaken for a keyword.
func loginSubject(login string) Subject { return Subject("login:" + strings.ToLower(login)) }

// IsAny reports whether the user is among the subjects.
func (u User) IsAny(subjects []Subject) bool {
	return slices.ContainsFunc(subjects, func(s Subject) bool {
		return s == Everyone || slices.Contains(u.Logins, s) || slices.Contains(u.Subjects, s)
	})
}
