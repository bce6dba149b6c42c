package service

import (
	"regexp"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

var toolName = regexp.MustCompile(`^[A-Za-z0-9_$./:@-]+$`)

// IsToolName reports whether rules can decide on a tool or a method of this name. Such a name has no character that a
// backend might trim or normalise, which would turn it into a name that the policy did not see.
func IsToolName(text string) bool { return len(text) <= 128 && toolName.MatchString(text) }

// MatchFlat matches with * standing for anything, slashes included.
func MatchFlat(pattern, text string) bool {
	return doublestar.MatchUnvalidated(strings.ReplaceAll(pattern, "/", "\x00"), strings.ReplaceAll(text, "/", "\x00"))
}

// MatchName reports whether a tool's or a service's name matches one of the patterns: exactly, and in any letter case.
func MatchName(patterns []string, name string) (exactly, loosely bool) {
	for _, pattern := range patterns {
		if pattern == name || pattern == "*" || MatchFlat(pattern, name) {
			return true, true
		}
		loosely = loosely || MatchFlat(strings.ToLower(pattern), strings.ToLower(name))
	}
	return false, loosely
}
