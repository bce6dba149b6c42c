package users

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// Subject names some people, in lower case: everyone, login:NAME, id:NUMBER, org:NAME or team:ORG/SLUG.
// A login has a prefix too, so that none can be mistaken for a keyword.
type Subject string

// Everyone is whoever can sign in.
const Everyone Subject = "everyone"

const namePattern = `[a-z0-9][a-z0-9._-]{0,99}`

var subjectForm = regexp.MustCompile(`^(login:` + namePattern + `|id:[1-9][0-9]{0,18}|org:` + namePattern + `|team:` + namePattern + `/` + namePattern + `)$`)

// ParseSubject reads a subject as a rule has it, where a login needs no prefix.
func ParseSubject(text string) (Subject, error) {
	kind, name, prefixed := strings.Cut(strings.ToLower(strings.TrimSpace(text)), ":")
	if !prefixed && (kind == "*" || kind == string(Everyone)) {
		return Everyone, nil
	}
	if !prefixed {
		kind, name = "login", kind
	}
	subject := strings.TrimSpace(kind) + ":" + strings.TrimPrefix(strings.TrimSpace(name), "@")
	if !subjectForm.MatchString(subject) {
		return "", errors.New("is not a GitHub login, id:NUMBER, org:NAME, team:ORG/SLUG or everyone")
	}
	return Subject(subject), nil
}

// ParseLogin reads one entry of a list of GitHub users: a login with or without its @, id:NUMBER, or *.
func ParseLogin(text string) (Subject, error) {
	if text != "*" && !strings.Contains(text, ":") {
		text = "login:" + text
	}
	subject, err := ParseSubject(text)
	if err != nil || subject.IsGroup() {
		return "", errors.New("is not a GitHub login, id:NUMBER or *")
	}
	return subject, nil
}

// ParseOrg reads the name of a GitHub organization.
func ParseOrg(text string) (Subject, error) {
	return parseGroup("org:"+text, "is not an organization's name")
}

// ParseTeam reads the name of a GitHub team.
func ParseTeam(text string) (Subject, error) { return parseGroup("team:"+text, "is not ORG/SLUG") }

func parseGroup(text, problem string) (Subject, error) {
	subject, err := ParseSubject(text)
	if err != nil {
		return "", errors.New(problem)
	}
	return subject, nil
}

// IsGroup reports whether only the provider can say who is among the subject.
func (s Subject) IsGroup() bool {
	return strings.HasPrefix(string(s), "org:") || strings.HasPrefix(string(s), "team:")
}

func loginSubject(login string) Subject { return Subject("login:" + strings.ToLower(login)) }

// IsAny reports whether the user is known to be among the subjects.
func (u User) IsAny(subjects []Subject) bool {
	return slices.ContainsFunc(subjects, func(s Subject) bool {
		return s == Everyone || u.Groups[s] || slices.Contains(u.Logins, s) || slices.Contains(u.Subjects, s)
	})
}

// MightBeAny reports whether one of the subjects is a group of which the user's membership is not known just now.
func (u User) MightBeAny(subjects []Subject) bool {
	return u.Provider == GitHub && slices.ContainsFunc(subjects, func(s Subject) bool {
		_, known := u.Groups[s]
		return s.IsGroup() && !known
	})
}
