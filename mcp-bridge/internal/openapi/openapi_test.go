package openapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"mcpgate/internal/serversfile"
)

const (
	v3      = "openapi: 3.1.0\nservers: [{url: 'https://api.test/v1'}]\n"
	swagger = "swagger: 2.0\nhost: api.test\nbasePath: /v1\n"
)

func write(t testing.TB, path, text string) string {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t testing.TB, text string, operations ...string) (*API, error) {
	path := write(t, filepath.Join(t.TempDir(), "api"), text)
	return Load(t.Context(), serversfile.Server{API: &serversfile.API{Description: path, Operations: operations}})
}

// outcome returns the error, or the tools' names and the warnings.
func outcome(api *API, err error) string {
	if err != nil {
		return err.Error()
	}
	var names []string
	for _, o := range api.Operations {
		names = append(names, o.Name)
	}
	return strings.Join(append([]string{strings.Join(names, " ")}, api.Warnings...), "\n")
}

func expect(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is not in:\n%s", part, got)
		}
	}
}

func only(t *testing.T, text string) *Operation {
	t.Helper()
	api, err := load(t, text)
	if err != nil || len(api.Operations) != 1 {
		t.Fatal(outcome(api, err))
	}
	return api.Operations[0]
}

func TestWhatIsNoDescriptionIsRefusedWithItsCause(t *testing.T) {
	bomb := "a0: &a0 [x, x]\n"
	for i := range 70 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	for text, want := range map[string]string{
		"":                                     "is empty",
		"\xff\x00\x01":                         "save it as UTF-8",
		"<!doctype html>":                      "is a web page",
		"{\n\"openapi\": \"3\" \"paths\"}":     "not valid JSON: line 2",
		"a: b\n c: d":                          "not valid YAML: line 2",
		"[1]":                                  `no "openapi" or "swagger" key`,
		"swaggerVersion: '1.2'":                "not of OpenAPI 3 or Swagger 2.0",
		"openapi: 4.0.0":                       "not of OpenAPI 3 or Swagger 2.0",
		v3 + "webhooks: {a: {post: {}}}":       "no operations under paths",
		v3 + "paths: {/a: {trace: {}}}":        "none of its operations can be served: trace_a (TRACE /a)",
		"openapi: 3.0\npaths: {/a: {get: {}}}": "set url",
		bomb:                                   "aliases",
		"a: &a [*a]":                           "aliases",
		"a: &a {<<: *a}":                       "aliases",
	} {
		expect(t, outcome(load(t, text)), want)
	}
}

func TestADescriptionLoadsHoweverItWasSaved(t *testing.T) {
	const asYAML, asJSON = v3 + "paths:\n  /a:\n    get: {summary: x}\n", `{"openapi":"3.0.0","servers":[{"url":"http://api.test"}],"paths":{"\/a":{"get":{}}}}`
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(asJSON)
	for _, text := range []string{
		asYAML, asJSON, "\ufeff" + asJSON, "\n\t " + asJSON, utf16, strings.ReplaceAll(asYAML, "\n", "\r\n"), "---\n" + asYAML + "    get: {}\n",
		strings.ReplaceAll(strings.ReplaceAll(asJSON, "{}", "{},"), `\/`, "/"), v3 + "x-a: &a {get: {}}\npaths: {/a: {<<: *a}}",
	} {
		if got := outcome(load(t, text)); got != "get_a" {
			t.Errorf("%q gives %s", text, got)
		}
	}
}

func TestYAMLKeepsDatesAndLargeNumbers(t *testing.T) {
	o := only(t, v3+"paths: {/a: {get: {parameters: [{name: v, in: query, schema: {enum: [2022-11-28, 123456789012345678901234567890, no, 007]}}]}}}")
	expect(t, string(o.Input), `["2022-11-28",123456789012345678901234567890,"no","007"]`)
}

func TestOneFaultLosesOnlyItsOperation(t *testing.T) {
	got := outcome(load(t, v3+`
info: 3
components:
  parameters: {loop: {$ref: "#/components/parameters/loop"}}
  schemas: {unused: {$ref: "#/nowhere"}}
  securitySchemes: {tls: {type: mutualTLS}}
paths:
  x-note: 1
  /ok/{forgotten}:
    parameters: [{name: old, in: path}]
    get: {operationId: ok, summary: 7, tags: a, responses: {200: {$ref: "#/gone"}}, parameters: [{name: 1, in: Query, required: "true", style: simple}]}
  /a: {get: {parameters: [{$ref: "#/components/parameters/missing"}]}}
  /b: {post: {requestBody: {content: {application/json: {schema: {properties: {x: {$ref: "other.yaml#/X"}}}}}}}}
  /c: {get: {parameters: [{name: a, in: body}]}}
  /d: {get: {parameters: [{name: a, in: header, style: matrix}]}}
  /e: {get: {parameters: [{name: "a b", in: header}]}}
  /f: {get: {parameters: [{$ref: "#/components/parameters/loop"}]}}
  /g/{: {get: {}}
  /0: {get: {servers: [{url: "https://elsewhere.test"}]}}
  "/i\e[2J": {$ref: "#/gone"}
  /j: {get: {parameters: {a: b}}}
`))
	expect(t, got, "ok\n", `get_a (GET /a) is not served: it refers to "#/components/parameters/missing", which does not exist`,
		`"other.yaml", which is another document: allow that with externalRefs`, `it is in "body"`, `the style "matrix" is not defined`,
		"no name for a header parameter", "round in a circle", "unmatched brace", "on another server", "the path /i [2J is not served",
		"must be a list", `scheme "tls" gets no credential`)
}

func TestExternalReferencesStayInTheFolder(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/outside.yaml", "get: {}")
	write(t, dir+"/api/paths/a b.yaml", `post: {requestBody: {content: {application/json: {schema: {$ref: "../schemas.yaml#/A"}}}}}`)
	write(t, dir+"/api/schemas.yaml", `{A: {properties: {b: {$ref: "#/B"}, c: {$ref: "main.yaml#/x-c"}}}, B: {type: boolean}}`)
	if err := os.Symlink(dir+"/outside.yaml", dir+"/api/link.yaml"); err != nil {
		t.Fatal(err)
	}
	var asked atomic.Bool
	web := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { asked.Store(true) }))
	defer web.Close()
	main := write(t, dir+"/api/main.yaml", v3+fmt.Sprintf(`x-c: {type: number}
paths: {/a: {$ref: paths/a b.yaml}, /b: {$ref: ../outside.yaml}, /c: {$ref: link.yaml}, /d: {$ref: %q}, /e: {$ref: %q}}`, dir+"/outside.yaml", web.URL))
	expect(t, outcome(Load(t.Context(), serversfile.Server{API: &serversfile.API{Description: main}})), "allow that with externalRefs")

	api, err := Load(t.Context(), serversfile.Server{API: &serversfile.API{Description: main, ExternalRefs: true}})
	if got := outcome(api, err); !strings.HasPrefix(got, "post_a\n") || strings.Count(got, "outside the description's folder") != 3 || asked.Load() {
		t.Fatal(got)
	}
	expect(t, string(api.Operations[0].Input), `"b":{"type":"boolean"},"c":{"type":"number"}`)
	expect(t, fmt.Sprint(api.Files), "[main.yaml paths/a b.yaml schemas.yaml]")
}

func TestADescriptionAtAURL(t *testing.T) {
	var asked atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { asked.Store(true) }))
	defer other.Close()
	mux := http.NewServeMux()
	serve := func(path, text string) {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, strings.ReplaceAll(text, "KEY", r.Header.Get("Key")))
		})
	}
	serve("/docs/api", "openapi: 3.0.0\nservers: [{url: /v2}]\npaths: {/a: {$ref: a}, /b: {$ref: '"+other.URL+"/b'}}")
	serve("/docs/a", "get: {operationId: withKEY}")
	mux.Handle("/moved", http.RedirectHandler("/docs/api", http.StatusFound))
	mux.Handle("/away", http.RedirectHandler(other.URL, http.StatusFound))
	mux.HandleFunc("/busy", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	own := httptest.NewServer(mux)
	defer own.Close()
	from := func(path, base string) (*API, error) {
		address, _ := serversfile.ParseURL(base)
		return Load(t.Context(), serversfile.Server{
			URL: address, Headers: map[string]string{"Key": "Secret"}, API: &serversfile.API{Description: own.URL + path + "?key=hidden", ExternalRefs: true},
		})
	}
	api, err := from("/docs/api", "")
	expect(t, outcome(api, err), "with\n", "not at the description's own scheme, host and port")
	expect(t, api.Base.String(), own.URL+"/v2")
	expect(t, outcome(from("/docs/api", own.URL+"/v3")), "withSecret\n")
	expect(t, outcome(from("/moved", other.URL)), "with\n")
	for path, want := range map[string]string{"/away": "give its final address", "/gone": "404", "/busy": "503"} {
		_, err := from(path, own.URL)
		if expect(t, err.Error(), want); errors.Is(err, ErrUnavailable) != (path == "/busy") || strings.Contains(err.Error(), "hidden") {
			t.Errorf("%s: %v", path, err)
		}
	}
	if asked.Load() {
		t.Error("another origin was asked")
	}
}

func TestWhereTheAPIIs(t *testing.T) {
	for head, want := range map[string]string{
		swagger:                             "https://api.test/v1",
		swagger + "schemes: [http]\n":       "http://api.test/v1",
		swagger + "schemes: [http,https]\n": "https://api.test/v1",
		"openapi: 3.0.0\nservers: [{url: 'https://{a}.test:{p}/', variables: {a: {default: eu}, p: {default: 8443}}}]\n": "https://eu.test:8443/",
		"openapi: 3.0.0\nservers: [{url: 'https://api.test/{a}'}]\n":                                                     "set url",
		"openapi: 3.0.0\nservers: [{url: 'file://host/etc'}]\n":                                                          "set url",
	} {
		if api, err := load(t, head+"paths: {/a: {get: {}}}"); err != nil {
			expect(t, err.Error(), want)
		} else if api.Base.String() != want {
			t.Errorf("%s: %s", head, api.Base)
		}
	}
}

func TestChoosingOperations(t *testing.T) {
	const few = v3 + `paths:
  /a: {get: {operationId: issues/list, tags: [Issues]}, post: {operationId: issues/create, tags: [Issues]}}
  /b: {get: {operationId: getB, tags: ["Pull requests [beta]"]}, delete: {}}
`
	for patterns, want := range map[string]string{
		"": "issues_list issues_create getB delete_b", "get*": "getB", "tag:issues": "issues_list issues_create", "issues/list": "issues_list",
		"method:GET": "issues_list getB", "tag:Pull requests [beta]": "getB", "!delete_*, !*create": "issues_list getB",
		"tag:issues,!method:post": "issues_list", "getB,typo": "getB\n" + `no operation matches "typo"`, "{getB,delete_b}": "getB delete_b",
		"typo": "operations matches none of the description's 4: set it to names, patterns with *, method:get, or some of its tags: tag:Issues (2), tag:Pull requests [beta] (1)",
	} {
		if got := outcome(load(t, few, serversfile.ParsePatterns(patterns)...)); got != want {
			t.Errorf("%s: got %s", patterns, got)
		}
	}
	many := few
	for i := range maxUnchosen - 4 {
		many += fmt.Sprintf("  /p%d: {get: {}}\n", i)
	}
	expect(t, outcome(load(t, many)), "get_p95")
	many += "  /last: {get: {tags: [more]}}"
	expect(t, outcome(load(t, many)), "has 101 operations, and more than 100 need a choice", "tag:Issues (2)", "tag:more (1)")
	expect(t, outcome(load(t, many, "*")), "get_last")
}

func TestNames(t *testing.T) {
	got := outcome(load(t, v3+`paths:
  /pets/{id}/photo.png: {get: {}}
  /q: {get: {operationId: a_b}, put: {operationId: a.b}, post: {operationId: 一覧}}
  /r: {get: {operationId: same}, put: {operationId: Same}, post: {operationId: `+strings.Repeat("x", 65)+`}}`))
	if !regexp.MustCompile(`^get_pets_by_id_photo_png a_b post_q a_b_\w{8} same_\w{8} x{55}_\w{8} Same_\w{8}$`).MatchString(got) {
		t.Error(got)
	}
	o := only(t, v3+`paths: {"/a/{id}": {post: {requestBody: {content: {text/plain: {}}}, parameters: [{name: id, in: query}, {name: ID, in: header},
  {name: body, in: query}, {name: "tags[]", in: query}, {name: $top, in: query}, {name: "Date<", in: query}, {name: Date, in: query}]}}}`)
	var names []string
	for _, p := range o.Parameters {
		names = append(names, p.Argument)
	}
	expect(t, strings.Join(names, " "), "path_id query_id header_ID query_body tags top Date_lt Date")
}

func TestNamesAreValidUniqueAndIndependentOfOrder(t *testing.T) {
	word := rapid.OneOf(rapid.StringMatching(`[aA_./ü]{0,3}`), rapid.StringMatching(`x{63}[aA.]{0,3}`), rapid.SampledFrom([]string{"body", "query_a", "get_a"}))
	check := func(t *rapid.T, valid string, names []string) {
		for i, name := range names {
			if !regexp.MustCompile(valid).MatchString(name) || slices.ContainsFunc(names[:i], func(other string) bool { return strings.EqualFold(name, other) }) {
				t.Fatalf("%q in %q", name, names)
			}
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		var entries []*entry
		var parameters []Parameter
		for _, path := range rapid.SliceOfDistinct(word, rapid.ID).Draw(t, "paths") {
			entries = append(entries, &entry{method: "GET", path: "/" + path, fields: map[string]any{"operationId": word.Draw(t, "id")}})
			parameters = append(parameters, Parameter{Name: path, In: rapid.SampledFrom([]string{InPath, InQuery}).Draw(t, "in")})
		}
		names := func(order []*entry) (tools []string) {
			nameTools(order)
			for _, e := range entries {
				tools = append(tools, e.name)
			}
			return tools
		}
		first := names(entries)
		check(t, `^[\w-]{1,64}$`, first)
		if again := names(rapid.Permutation(entries).Draw(t, "order")); !slices.Equal(first, again) {
			t.Fatalf("%q, then %q", first, again)
		}
		nameArguments(parameters, true)
		arguments := []string{BodyArgument}
		for _, p := range parameters {
			arguments = append(arguments, p.Argument)
		}
		check(t, `^[\w.-]{1,64}$`, arguments)
	})
}

func TestReservedParametersAreNoArguments(t *testing.T) {
	path := write(t, filepath.Join(t.TempDir(), "api"), v3+`
components: {securitySchemes: {a: {type: apiKey, in: query, name: key}, b: {type: apiKey, in: header, name: Private-Token}}}
paths: {"/a?fixed=1": {get: {parameters: [{name: KEY, in: query}, {name: fixed, in: query}, {name: tenant, in: query}, {name: private-token, in: header},
  {name: authorization, in: header}, {name: Host, in: header}, {name: X_User_Id, in: header}, {name: X-HTTP-Method-Override, in: header},
  {name: X-Team, in: header}, {name: If-Match, in: header, required: true}]}}}`)
	base, _ := url.Parse("https://api.test?tenant=a")
	api, err := Load(t.Context(), serversfile.Server{URL: base, Headers: map[string]string{"x-team": "a"}, API: &serversfile.API{Description: path}})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, string(api.Operations[0].Input), `{"type":"object","properties":{"If-Match":{}},"required":["If-Match"],"additionalProperties":false}`)
}

func TestALargeSchemaLosesDetailUntilItFits(t *testing.T) {
	text := v3 + "paths: {/a: {post: {requestBody: {content: {application/json: {schema: {$ref: '#/x-s/0'}}}}}}}\nx-s:\n"
	for i := range 30 {
		text += "- properties:\n"
		for j := range 20 {
			text += fmt.Sprintf("    p%d: {description: %s, $ref: '#/x-s/%d'}\n", j, strings.Repeat("word ", 50), (i+1)%30)
		}
	}
	o := only(t, text)
	if expect(t, string(o.Input), `"p19":{"type":"object","properties":{"p0":{"type":"object"}`); len(o.Input) > maxInput {
		t.Errorf("%d bytes", len(o.Input))
	}
}

func FuzzDescription(f *testing.F) {
	f.Add(v3 + `paths: {"/a/{b}": {post: {security: [a: []], parameters: [{name: b, in: path, style: label, schema: {$ref: "#/x/0"}}],
  requestBody: {content: {multipart/form-data: {encoding: {a: {explode: true}}, schema: {properties: {a: {format: binary}}}}}}}}}
x: [&a {oneOf: [{$ref: "#/x/0"}, {type: [array, "null"], enum: [1]}]}, *a]`)
	f.Add(swagger + `paths: {/a: {put: {parameters: [{name: f, in: formData, type: file}, {name: q, in: query, collectionFormat: tsv}]}, post: {parameters: [{in: body}]}}}`)
	f.Add(`{"openapi":"3.0.0","paths":{"/":{"get":{"parameters":[{"name":"a","in":"query","content":{"application/json":{}}}]}}}}`)
	base, _ := url.Parse("https://api.test")
	f.Fuzz(func(t *testing.T, text string) {
		value, err := decode([]byte(text))
		if err != nil {
			return
		}
		d := &description{source: &source{root: object(value), location: base}, server: serversfile.Server{URL: base, API: &serversfile.API{}}}
		api, err := d.api()
		if err != nil {
			return
		}
		for _, o := range api.Operations {
			var input struct{ Type string }
			if json.Unmarshal(o.Input, new(any)) != nil || json.Unmarshal(o.Input, &input) != nil || input.Type != "object" || len(o.Input) > maxInput {
				t.Errorf("%s: %s", o.Name, o.Input)
			}
		}
	})
}
