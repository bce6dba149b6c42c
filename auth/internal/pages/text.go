package pages

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"
)

// plain replaces invisible and bidirectional control characters with their code points, so that untrusted text cannot
// be made to look like something else.
func plain(text string) string {
	var b strings.Builder
	for _, c := range text {
		if c == '\n' || (unicode.IsGraphic(c) && !unicode.Is(unicode.Other_Default_Ignorable_Code_Point, c)) {
			b.WriteRune(c)
		} else {
			fmt.Fprintf(&b, "‹U+%04X›", c)
		}
	}
	return b.String()
}

// indent lays JSON out for reading, without needless escapes.
func indent(raw json.RawMessage) string {
	value := jsontext.Value(bytes.Clone(raw))
	_ = value.Format(jsontext.WithIndent("  ")) // What is not valid is shown as it is.
	return plain(string(value))
}

// quote returns a name or a URL as a JSON string, which TOML reads too.
func quote(text string) string {
	quoted, _ := jsontext.AppendQuote(nil, text) // Bytes that are not UTF-8 are replaced.
	return string(quoted)
}

// when says how long ago something was, or gives the date.
func when(t time.Time) string {
	switch ago := time.Since(t); {
	case t.IsZero():
		return "never"
	case ago < 0 || ago > 24*time.Hour:
		return t.UTC().Format("2 Jan 2006")
	case ago < time.Minute:
		return "just now"
	case ago < time.Hour:
		return fmt.Sprintf("%d min ago", int(ago.Minutes()))
	default:
		return fmt.Sprintf("%d h ago", int(ago.Hours()))
	}
}

// until says how long it is until a time.
func until(t time.Time) string {
	switch left := time.Until(t); {
	case left <= time.Minute:
		return "within a minute"
	case left <= 90*time.Minute:
		return fmt.Sprintf("in %.0f min", math.Ceil(left.Minutes()))
	case left <= 48*time.Hour:
		return fmt.Sprintf("in %.0f h", left.Hours())
	default:
		return fmt.Sprintf("in %.0f days", left.Hours()/24)
	}
}

// count writes a number that is not negative, with commas between its thousands.
func count(n int64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}
