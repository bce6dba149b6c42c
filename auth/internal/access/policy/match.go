package policy

import (
	"encoding/json"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"mcpgate/internal/service"
)

// match is a three-valued answer. The values are ordered so that min is a logical and.
type match int

const (
	no match = iota
	maybe
	yes
)

// maxArgument bounds the cost of matching. A longer argument counts as missing.
const maxArgument = 8 << 10

var (
	percentEscape = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	// URL parsers drop tabs and line breaks.
	asParsed  = strings.NewReplacer(`\`, "/", "\t", "", "\r", "", "\n", "")
	asLiteral = strings.NewReplacer("*", `\*`, "?", `\?`, "[", `\[`, "{", `\{`, `\`, "/")
)

// matchName matches a tool's or a service's name. One that matches only in another letter case gives
// maybe, since some backends would accept it.
func matchName(patterns []string, name string) match {
	switch exactly, loosely := service.MatchName(patterns, name); {
	case exactly:
		return yes
	case loosely:
		return maybe
	}
	return no
}

func matchArguments(conditions map[string]condition, arguments map[string]json.RawMessage, effect Effect) match {
	least := yes
	for name, c := range conditions {
		least = min(least, c.match(arguments[name], effect))
	}
	return least
}

// matchValue matches an argument. It gives maybe if a backend could decode or clean the value into
// one that matches and, for a deny rule, if the value is a path below one that matches.
func matchValue(pattern, value string, effect Effect) match {
	loose := loosen(value)
	switch {
	case strings.ContainsRune(loose, 0) || slices.ContainsFunc(strings.Split(loose, "/"), func(part string) bool {
		part, _, _ = strings.Cut(part, ";") // Some servers ignore the rest of a segment.
		return strings.TrimSpace(part) == ".."
	}):
		return maybe
	case doublestar.MatchUnvalidated(pattern, value):
		// An escaped slash is one segment to the pattern, and may be two to the backend.
		hasEscapedSlash := strings.Count(loose, "/") > strings.Count(value, "/")
		if effect != Deny && hasEscapedSlash && !doublestar.MatchUnvalidated(loosenPattern(pattern), tidy(loose)) {
			return maybe
		}
		return yes
	}
	pattern, loose = loosenPattern(pattern), tidy(loose)
	if doublestar.MatchUnvalidated(pattern, loose) || (effect == Deny && service.MatchFlat(strings.ReplaceAll(pattern, "**/", "*"), loose)) {
		return maybe
	}
	// A pattern that spells out a number or a boolean is about its value, which "042" and "yes" also have.
	isNamed := func(reading string) bool { return doublestar.MatchUnvalidated(pattern, reading) }
	if !strings.ContainsAny(pattern, "*?[") && slices.ContainsFunc(readings(loose), isNamed) {
		return maybe
	}
	return no
}

// unescape undoes percent-encoding, even if it was applied several times. quote is applied to each byte that results.
func unescape(text string, quote func(string) string) string {
	for i := 0; i < 3 && strings.Contains(text, "%"); i++ {
		text = percentEscape.ReplaceAllStringFunc(text, func(escape string) string {
			b, _ := strconv.ParseUint(escape[1:], 16, 8)
			return quote(string([]byte{byte(b)}))
		})
	}
	return strings.ToLower(norm.NFKC.String(text))
}

// loosen normalizes a value as a lenient backend might: percent-encoding, Unicode form, letter case and backslashes.
func loosen(value string) string {
	return asParsed.Replace(unescape(value, func(b string) string { return b }))
}

// loosenPattern returns the pattern for values that have been through loosen and tidy.
func loosenPattern(pattern string) string {
	return tidy(unescape(pattern, asLiteral.Replace))
}

func tidy(value string) string { return path.Clean("/" + strings.TrimSpace(value))[1:] }
