package users

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// Subject names a set of users in an allowlist or a rule: "everyone", or KIND:NAME. Logins have the kind "login", so
// that none can be mistaken for a keyword. Names are in lower case, except for "group", where a provider's case may
// matter.
type Subject string

// Everyone is whoever can sign in.
const Everyone Subject = "everyone"

// EveryoneAt is whoever can sign in at one provider.
func EveryoneAt(provider string) Subject { return Subject("provider:" + provider) }

const (
	namePattern   = `([a-z0-9][a-z0-9._-]*)`
	domainPattern = `([a-z0-9][a-z0-9.-]*)`
)

// form is what the names of one kind look like.
type form struct {
	pattern *regexp.Regexp
	// lengths are the most characters in each of the pattern's groups. Counted in the pattern, they would compile to megabytes.
	lengths []int
	example string
}

var kinds = map[string]form{
	"login":  {regexp.MustCompile(`^` + namePattern + `$`), []int{100}, "a GitHub login"},
	"id":     {regexp.MustCompile(`^([1-9][0-9]*)$`), []int{19}, "a GitHub id"},
	"org":    {regexp.MustCompile(`^` + namePattern + `$`), []int{100}, "an organization's name"},
	"team":   {regexp.MustCompile(`^` + namePattern + `/` + namePattern + `$`), []int{100, 100}, "ORG/SLUG"},
	"email":  {regexp.MustCompile(`^([a-z0-9._%+'=-]+)@` + domainPattern + `$`), []int{64, 253}, "an email address"},
	"domain": {regexp.MustCompile(`^` + domainPattern + `$`), []int{253}, "a domain name"},
	"group":  {regexp.MustCompile(`^(\PC+)$`), []int{256}, "a group's name"},
}

func (f form) fits(name string) bool {
	groups := f.pattern.FindStringSubmatch(name)
	return groups != nil && slices.EqualFunc(groups[1:], f.lengths, func(group string, most int) bool {
		return utf8.RuneCountInString(group) <= most
	})
}

// Parser returns the function that reads names of one kind.
func Parser(kind string) func(string) (Subject, error) {
	return func(name string) (Subject, error) {
		name = strings.TrimSpace(name)
		if kind != "group" {
			// Only ASCII is lowered: the Kelvin sign must not become a k.
			name = strings.Map(func(c rune) rune {
				if 'A' <= c && c <= 'Z' {
					return c + 'a' - 'A'
				}
				return c
			}, strings.TrimPrefix(name, "@"))
		}
		if !kinds[kind].fits(name) {
			return "", fmt.Errorf("is not %s", kinds[kind].example)
		}
		return Subject(kind + ":" + name), nil
	}
}

// ParseSubject parses an entry of a rule's who. An entry without a kind is a GitHub login.
func ParseSubject(text string) (Subject, error) {
	kind, name, prefixed := strings.Cut(text, ":")
	kind = strings.ToLower(strings.TrimSpace(kind))
	switch {
	case !prefixed && (kind == "*" || kind == string(Everyone)):
		return Everyone, nil
	case !prefixed && strings.Contains(text, "/"):
		return "", errors.New("is not a GitHub login: write a team as team:ORG/SLUG")
	case !prefixed && strings.LastIndex(kind, "@") > 0:
		return "", errors.New("is not a GitHub login: write an address as email:ADDRESS")
	case !prefixed:
		return Parser("login")(text)
	case kinds[kind].pattern == nil:
		return "", errors.New("is not a GitHub login, id:NUMBER, org:NAME, team:ORG/SLUG, email:ADDRESS, domain:NAME, group:NAME or everyone")
	}
	return Parser(kind)(name)
}

// ParseLogin reads one entry of a list of GitHub users: a login with or without its @, id:NUMBER, or *.
func ParseLogin(text string) (Subject, error) {
	if text == "*" {
		return EveryoneAt(GitHub), nil
	}
	if id, ok := strings.CutPrefix(strings.ToLower(text), "id:"); ok {
		return Parser("id")(id)
	}
	return Parser("login")(text)
}

// EmailSubjects returns a verified address in lower case, with its email: and domain: subjects. It returns nothing for
// an address with unusual characters, which might be confused with another.
func EmailSubjects(email string) (string, []Subject) {
	subject, err := Parser("email")(email)
	if err != nil || strings.TrimSpace(email) != email || strings.HasPrefix(email, "@") {
		return "", nil
	}
	address := strings.TrimPrefix(string(subject), "email:")
	_, domain, _ := strings.Cut(address, "@")
	return address, []Subject{subject, Subject("domain:" + domain)}
}

// IsGroup reports whether the subject is a GitHub organization or team, whose membership must be asked of GitHub.
func (s Subject) IsGroup() bool {
	return strings.HasPrefix(string(s), "org:") || strings.HasPrefix(string(s), "team:")
}

func loginSubject(login string) Subject { return Subject("login:" + strings.ToLower(login)) }

// IsAny reports whether the user is known to be among the subjects.
func (u User) IsAny(subjects []Subject) bool {
	return slices.ContainsFunc(subjects, func(s Subject) bool {
		return s == Everyone || s == EveryoneAt(u.Provider) || u.Groups[s] || slices.Contains(u.Logins, s) || slices.Contains(u.Subjects, s)
	})
}
