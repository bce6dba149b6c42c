package rest

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"mcpgate/internal/jsonrpc"
)

// placed has an operation for each style in a path, each with a parameter of every other kind, and three credentials.
func placed() (description string, tools []string) {
	description = v3 + `
security: [{q: [], h: [], c: []}]
components:
  securitySchemes: {q: {type: apiKey, in: query, name: key}, h: {type: apiKey, in: header, name: Token}, c: {type: apiKey, in: cookie, name: sid}}
  schemas: {any: &any {type: [string, array, object]}}
paths:
`
	for _, style := range []string{"simple", "label", "matrix"} {
		for _, explode := range []bool{false, true} {
			tools = append(tools, fmt.Sprint(style, explode))
			description += fmt.Sprintf(`  /%s%t/{p}/end: {get: {operationId: %[1]s%[2]t, parameters: [
    {name: p, in: path, style: %[1]s, explode: %[2]t, schema: *any}, {name: owner, in: query, schema: {type: string}},
    {name: q, in: query, explode: %[2]t, allowReserved: true, schema: *any}, {name: d, in: query, style: deepObject},
    {name: h, in: header, explode: %[2]t, schema: *any}, {name: c, in: cookie, explode: %[2]t, schema: *any}]}}
`, style, explode)
		}
	}
	return description, tools
}

// checkPlaces makes a call, and says how an argument left its place. It reports whether a request was sent.
func checkPlaces(f *fixture, tool, arguments string) (sent bool, err error) {
	o := f.call(tool, arguments, "X-Upstream-Q", "q-secret", "X-Upstream-H", "h-secret", "X-Upstream-C", "c-secret",
		"X-User-Id", "1", "X-User-Name", "alice", "X-Auth-Token", "gateway", "X-Forwarded-For", "192.0.2.1", "Cookie", "portal=1", "Mcp-Param-A", "b")
	if len(o.requests) == 0 {
		if !strings.HasPrefix(o.text(), "error: Nothing was sent") {
			return false, fmt.Errorf("no request, and %s", o.text())
		}
		return false, nil
	}
	r := o.requests[0]
	query, err := url.ParseQuery(r.URL.RawQuery)
	decoded := strings.ReplaceAll(r.URL.Path, `\`, "/") // As a server routes it that unescapes first.
	segments := strings.Split(decoded, "/")
	extra := slices.DeleteFunc(slices.Collect(maps.Keys(r.Header)), func(name string) bool {
		return slices.Contains([]string{"Accept", "Accept-Encoding", "User-Agent", "Token", "Cookie", "H"}, name)
	})
	sessions := r.CookiesNamed("sid")
	switch {
	case len(o.requests) != 1 || r.Method != http.MethodGet || "http://"+r.Host != f.api.URL:
		err = fmt.Errorf("%d requests, to %s", len(o.requests), r.Host)
	case len(segments) != 5 || path.Clean(decoded) != decoded || segments[2] != tool || segments[4] != "end":
		err = fmt.Errorf("the path is %s", r.RequestURI)
	case err != nil || fmt.Sprint(query["key"]) != "[q-secret]" || len(query["owner"]) > 1 || query.Has("_method"):
		err = fmt.Errorf("the query is %s", r.RequestURI)
	case query.Has("owner") && (jsonrpc.Get([]byte(arguments), "owner") == nil || query.Get("owner") != plain(jsonrpc.Get([]byte(arguments), "owner"))):
		err = fmt.Errorf("the owner is %q", query.Get("owner"))
	case len(query) > 1 && !query.Has("owner") && jsonrpc.Get([]byte(arguments), "q") == nil && jsonrpc.Get([]byte(arguments), "d") == nil:
		err = fmt.Errorf("the query has gained a parameter: %s", r.RequestURI)
	case len(extra) > 0 || fmt.Sprint(r.Header["Token"]) != "[h-secret]":
		err = fmt.Errorf("the headers are %v", r.Header)
	case len(sessions) != 1 || sessions[0].Value != "c-secret" || len(r.CookiesNamed("portal")) > 0 && !strings.Contains(arguments, "portal"):
		err = fmt.Errorf("the cookies are %v", r.Header["Cookie"])
	}
	return true, err
}

func TestAnArgumentStaysInItsPlace(t *testing.T) {
	description, tools := placed()
	f, sent := newFixture(t, description), 0
	pieces := rapid.SampledFrom([]string{
		"a", "key", "sid", "owner", "Token", "_method", "/", "\\", ".", "..", "?", "#", "&", ";", "=", " ", "%", "%2F", "%2e", "@", ":", "//host.test",
		"\r\n", "\x00", "[", "]", "é", "&key=x", "; sid=x", "\r\nToken: x",
	})
	text := rapid.Map(rapid.SliceOfN(pieces, 0, 3), func(all []string) string { return strings.Join(all, "") })
	value := rapid.OneOf(text.AsAny(), rapid.SliceOfN(text, 0, 2).AsAny(), rapid.MapOfN(text, text, 0, 2).AsAny())
	rapid.Check(t, func(t *rapid.T) {
		for _, name := range []string{"p", "owner", "q", "d", "h", "c"} { // One at a time, or another's refusal would hide it.
			arguments := jsonrpc.Set([]byte(`{"p":"a"}`), jsonrpc.Value(value.Draw(t, name)), name)
			wasSent, err := checkPlaces(f, rapid.SampledFrom(tools).Draw(t, "tool"), string(arguments))
			if err != nil {
				t.Fatalf("%s: %v", arguments, err)
			}
			if wasSent {
				sent++
			}
		}
	})
	if sent < 200 {
		t.Errorf("only %d calls reached the API", sent)
	}
}

func FuzzArguments(f *testing.F) {
	description, tools := placed()
	f.Add(uint8(1), `{"p":["a",1],"owner":"b","q":{"x":["y"]},"d":{"a":{"b":1}},"h":{"k":"v"},"c":{"k":"v"}}`)
	f.Add(uint8(4), `{"p":"../","q":{"key":1}}`)
	bridge := newFixture(f, description)
	f.Fuzz(func(t *testing.T, tool uint8, arguments string) {
		if !json.Valid([]byte(arguments)) || strings.Count(arguments, "[")+strings.Count(arguments, "{") > 100 { // The SDK refuses those.
			return
		}
		bridge.t = t
		if _, err := checkPlaces(bridge, tools[int(tool)%len(tools)], arguments); err != nil {
			t.Error(err)
		}
	})
}
