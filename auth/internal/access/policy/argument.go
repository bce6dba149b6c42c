package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// maxWhole is the largest number that every JSON parser reads exactly.
const maxWhole = 1<<53 - 1

var (
	plainWhole = regexp.MustCompile(`^(0|-?[1-9][0-9]{0,15})$`)
	errValues  = fmt.Errorf("must be a string, or a list of whole numbers up to %d or of booleans, such as [7, 42] or [true]", maxWhole)
)

// condition is what a rule asks of one argument: to be a string that matches a pattern, or one of some numbers or booleans.
// They are written differently because a pattern, even 42 or true, has always put every other type in doubt.
type condition struct {
	pattern string
	values  []string // As JSON. It is nil for a pattern.
}

// UnmarshalYAML implements yaml.InterfaceUnmarshaler.
func (c *condition) UnmarshalYAML(unmarshal func(any) error) error {
	var items []any
	if unmarshal(&items) != nil || items == nil {
		return unmarshal(&c.pattern)
	}
	c.values = []string{}
	for _, item := range items {
		text, _ := json.Marshal(item) // check refuses what has no JSON.
		c.values = append(c.values, string(text))
	}
	return nil
}

func (c condition) check() error {
	switch {
	case c.values != nil && (len(c.values) == 0 || (!all(c.values, isWhole) && !all(c.values, isBoolean))):
		return errValues
	case c.values == nil && (c.pattern == "" || strings.Count(c.pattern, "*") > 8 || !doublestar.ValidatePattern(c.pattern)):
		return errors.New("is empty, has an open [ or {, or has more than 8 stars")
	}
	return nil
}

func (c condition) match(raw json.RawMessage, effect Effect) match {
	if c.values != nil {
		return c.matchScalar(string(raw))
	}
	var value *string
	if len(raw) > 6*maxArgument || json.Unmarshal(raw, &value) != nil || value == nil || len(*value) > maxArgument {
		return maybe
	}
	return matchValue(c.pattern, *value, effect)
}

// matchScalar is certain only of a value of the list's own type, plainly written. Backends differ on 42.5, 4.2e1 and "false".
func (c condition) matchScalar(text string) match {
	switch {
	case slices.Contains(c.values, text):
		return yes
	case isBoolean(c.values[0]) && isBoolean(text), isWhole(c.values[0]) && isWhole(text):
		return no
	}
	return maybe
}

func isBoolean(text string) bool { return text == "true" || text == "false" }

func isWhole(text string) bool {
	n, err := strconv.ParseInt(text, 10, 64)
	return err == nil && plainWhole.MatchString(text) && n >= -maxWhole && n <= maxWhole
}

func all(texts []string, holds func(string) bool) bool {
	return !slices.ContainsFunc(texts, func(text string) bool { return !holds(text) })
}

// readings returns the numbers and booleans, plainly written, that a backend may take a lowercase string for.
func readings(text string) (plain []string) {
	switch text {
	case "1", "t", "y", "yes", "on":
		plain = append(plain, "true")
	case "0", "f", "n", "no", "off":
		plain = append(plain, "false")
	}
	for _, base := range []int{10, 0} {
		if n, err := strconv.ParseInt(text, base, 64); err == nil {
			plain = append(plain, strconv.FormatInt(n, 10))
		}
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		plain = append(plain, strconv.FormatFloat(n, 'f', -1, 64))
	}
	return plain
}
