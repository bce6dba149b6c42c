package rest

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-bridge/internal/openapi"
)

// This file writes values in OpenAPI's styles, which are those of RFC 6570. A value stays raw JSON until it is written, so
// that a number keeps every digit.

// The limits of a deepObject, each of whose values repeats the names above it.
const (
	maxDepth    = 10
	maxDeepName = 500
)

// member is an item of a list, or a member of an object.
type member struct {
	name  string
	value json.RawMessage
}

func isAbsent(raw json.RawMessage) bool { return len(raw) == 0 || string(raw) == "null" }
func isList(raw json.RawMessage) bool   { return jsontext.Value(raw).Kind() == '[' }
func isObject(raw json.RawMessage) bool { return jsontext.Value(raw).Kind() == '{' }
func isString(raw json.RawMessage) bool { return jsontext.Value(raw).Kind() == '"' }

// members returns what a value is made of, in order and without nulls. Any other value is its own only member.
func members(raw json.RawMessage) (all []member) {
	add := func(name string, value json.RawMessage) {
		if !isAbsent(value) {
			all = append(all, member{name, value})
		}
	}
	switch {
	case isObject(raw):
		for name, value := range jsonrpc.Members(raw) {
			add(name, value)
		}
	case isList(raw):
		for i, value := range jsonrpc.Elements(raw) {
			add(strconv.Itoa(i), value)
		}
	default:
		add("", raw)
	}
	return all
}

// plain returns a string's text, and any other value as JSON.
func plain(raw json.RawMessage) string {
	if isString(raw) {
		return jsonrpc.Unquote(raw)
	}
	return compact(raw)
}

func compact(raw json.RawMessage) string {
	value := jsontext.Value(raw).Clone()
	_ = value.Compact() // The arguments have been checked.
	return string(value)
}

// escape leaves only the unreserved characters of RFC 3986. A space is %20, since not every server reads + as one.
func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// escapeLess is escape for allowReserved. It still escapes what would end the value or change it: & ; # + = and %.
func escapeLess(text string) string {
	return percentEscape.ReplaceAllStringFunc(escape(text), func(escaped string) string {
		if c, _ := url.PathUnescape(escaped); strings.ContainsAny(c, ":/?@!$'()*,[]") {
			return c
		}
		return escaped
	})
}

// join writes a value that is not exploded: a,b for a list and k,v,k,v for an object, with the style's delimiter.
func join(raw json.RawMessage, style openapi.Style, esc func(string) string) (string, error) {
	if style.Kind == openapi.AsJSON {
		return esc(compact(raw)), nil
	}
	if !isList(raw) && !isObject(raw) {
		return esc(plain(raw)), nil
	}
	delimiter := ","
	switch style.Kind {
	case "spaceDelimited":
		delimiter = esc(" ")
	case "pipeDelimited":
		delimiter = esc("|")
	case "tabDelimited":
		delimiter = esc("\t")
	}
	var words []string
	for _, m := range members(raw) {
		if isObject(raw) {
			words = append(words, esc(m.name))
		}
		words = append(words, esc(plain(m.value)))
	}
	joined := strings.Join(words, delimiter)
	if len(words) > 0 && strings.Count(joined, delimiter) != len(words)-1 {
		return "", fmt.Errorf("has an item with %q, which the API would take for the start of another", unescapeAll(delimiter))
	}
	return joined, nil
}

// writeAlone writes a value for a path or a header.
func writeAlone(name string, raw json.RawMessage, style openapi.Style, esc func(string) string) (string, error) {
	first, separator, label := "", ",", ""
	switch style.Kind {
	case "label":
		first, separator = ".", "."
	case "matrix":
		first, separator, label = ";", ";", esc(name)+"="
	case "simple":
	default:
		style.Explode = false
	}
	parts := members(raw)
	if !style.Explode || len(parts) == 0 || (!isList(raw) && !isObject(raw)) {
		text, err := join(raw, style, esc)
		if text == "" {
			label = strings.TrimSuffix(label, "=")
		}
		return first + label + text, err
	}
	words := make([]string, len(parts))
	for i, m := range parts {
		if isObject(raw) {
			label = esc(m.name) + "="
		}
		words[i] = label + esc(plain(m.value))
	}
	return first + strings.Join(words, separator), nil
}

// writePairs writes a value for a query, a form or the cookies, as escaped name=value pairs. An exploded object's members
// are pairs of their own, and isTaken refuses those whose names mean something else there.
func writePairs(name string, raw json.RawMessage, style openapi.Style, isTaken func(name string) bool) (pairs []string, err error) {
	esc := escape
	if style.AllowReserved {
		esc = escapeLess
	}
	if style.Kind == "deepObject" {
		return writeDeep(escape(name), raw, esc, maxDepth)
	}
	if !style.Explode || style.Kind == openapi.AsJSON {
		if style.Kind != openapi.AsJSON && len(members(raw)) == 0 {
			return nil, nil
		}
		text, err := join(raw, style, esc)
		return []string{escape(name) + "=" + text}, err
	}
	for _, m := range members(raw) {
		if !isObject(raw) {
			pairs = append(pairs, escape(name)+"="+esc(plain(m.value)))
			continue
		}
		if isTaken(m.name) || m.name == "" || len(m.name) > maxDeepName {
			return nil, fmt.Errorf("cannot have the member %.100q, whose name the API would take for something else", m.name)
		}
		items := []member{m}
		if isList(m.value) { // As Spring's sort=a&sort=b, in a Pageable.
			items = members(m.value)
		}
		for _, item := range items {
			pairs = append(pairs, escape(m.name)+"="+esc(plain(item.value)))
		}
	}
	return pairs, nil
}

// writeDeep writes name[a]=1. OpenAPI leaves deeper values open, so they are written as Stripe and qs do: name[a][0][b]=1.
func writeDeep(name string, raw json.RawMessage, esc func(string) string, depth int) (pairs []string, err error) {
	if depth < 0 || len(name) > maxDeepName {
		return nil, errors.New("is nested too deeply, or has too long a name in it")
	}
	if !isList(raw) && !isObject(raw) {
		return []string{name + "=" + esc(plain(raw))}, nil
	}
	for _, m := range members(raw) {
		inner, err := writeDeep(name+escape("["+m.name+"]"), m.value, esc, depth-1)
		if err != nil {
			return nil, err
		}
		pairs = append(pairs, inner...)
	}
	return pairs, nil
}
