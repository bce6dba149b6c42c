package rest

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"mcpgate/internal/serversfile"
)

// The expected values are those of the table of styles in OpenAPI 3.1.1, section 4.8.12.6.
func TestEveryStyle(t *testing.T) {
	values := []string{`"blue"`, `["blue","black"]`, `{"R":100,"G":200}`}
	for parameter, want := range map[string]string{
		"in: path":                                       "blue blue,black R,100,G,200",
		"in: path, explode: true":                        "blue blue,black R=100,G=200",
		"in: path, style: label":                         ".blue .blue,black .R,100,G,200",
		"in: path, style: label, explode: true":          ".blue .blue.black .R=100.G=200",
		"in: path, style: matrix":                        ";c=blue ;c=blue,black ;c=R,100,G,200",
		"in: path, style: matrix, explode: true":         ";c=blue ;c=blue;c=black ;R=100;G=200",
		"in: query":                                      "c=blue c=blue&c=black R=100&G=200",
		"in: query, explode: false":                      "c=blue c=blue,black c=R,100,G,200",
		"in: query, style: spaceDelimited":               "c=blue c=blue%20black c=R%20100%20G%20200",
		"in: query, style: pipeDelimited":                "c=blue c=blue%7Cblack c=R%7C100%7CG%7C200",
		"in: query, style: pipeDelimited, explode: true": "c=blue c=blue&c=black R=100&G=200",
		"in: query, style: deepObject":                   "c=blue c%5B0%5D=blue&c%5B1%5D=black c%5BR%5D=100&c%5BG%5D=200",
		"in: query, content: {application/json: {}}":     "c=%22blue%22 c=%5B%22blue%22%2C%22black%22%5D c=%7B%22R%22%3A100%2C%22G%22%3A200%7D",
		"in: header":                                     "blue blue,black R,100,G,200",
		"in: header, explode: true":                      "blue blue,black R=100,G=200",
		"in: header, content: {application/json: {}}":    `"blue" ["blue","black"] {"R":100,"G":200}`,
		"in: cookie":                                     "c=blue c=blue; c=black R=100; G=200",
		"in: cookie, explode: false":                     "c=blue c=blue,black c=R,100,G,200",
	} {
		path := "/"
		if strings.Contains(parameter, "path") {
			path = "/{c}"
		}
		f := newFixture(t, v3+fmt.Sprintf("paths: {%q: {get: {operationId: a, parameters: [{name: c, schema: {type: [string, array, object]}, %s}]}}}", path, parameter))
		var got []string
		for _, value := range values {
			got = append(got, f.call("a", `{"c":`+value+`}`).sent(func(r received) string {
				return strings.TrimLeft(strings.TrimPrefix(r.RequestURI, "/v1/"), "?") + r.Header.Get("C") + r.Header.Get("Cookie")
			}))
		}
		equal(t, parameter, strings.Join(got, " "), want)
	}
}

func TestSwaggersCollectionFormats(t *testing.T) {
	for format, want := range map[string]string{"": "c=a,b", "csv": "c=a,b", "ssv": "c=a%20b", "tsv": "c=a%09b", "pipes": "c=a%7Cb", "multi": "c=a&c=b"} {
		f := newFixture(t, fmt.Sprintf(`{swagger: "2.0", parameters: {c: {name: c, in: query, type: array, collectionFormat: %q}},
 paths: {/a: {parameters: [{name: c, in: formData, type: array, collectionFormat: %[1]q}], post: {parameters: [$ref: "#/parameters/c"]}}}}`, format))
		got := f.call("post_a", `{"c":["a","b"],"body":{"c":["a","b"]}}`).sent(func(r received) string { return r.URL.RawQuery + " " + r.body })
		equal(t, format, got, want+" "+want)
	}
}

const guarded = v3 + `
components: {securitySchemes: {key: {type: apiKey, in: query, name: api_key}}}
paths:
  /items/all: {get: {operationId: all}}
  /items/{id}:
    get:
      operationId: item
      parameters:
      - {name: id, in: path, schema: {type: string}}
      - {name: owner, in: query, schema: {type: string}}
      - {name: more, in: query, schema: {type: object}}
      - {name: raw, in: query, allowReserved: true}
      - {name: pipes, in: query, style: pipeDelimited}
      - {name: deep, in: query, style: deepObject}
      - {name: "deep[owner]", in: query}
      - {name: X-Note, in: header}
  /files/{path}/raw: {get: {operationId: file, parameters: [{name: path, in: path, x-multi-segment: true}]}}
  /projects/{project}: {get: {operationId: project}}
  "/a b/ü/{+name}.json?fixed=1#other": {get: {operationId: odd}}
`

func TestArguments(t *testing.T) {
	f := newFixture(t, guarded, func(s *serversfile.Server) { s.API.Slashes = []string{"project"} })
	for call, want := range map[string]string{
		`item {"id":9223372036854775807,"owner":123456789012345678901234567890.10}`: "/v1/items/9223372036854775807?owner=123456789012345678901234567890.10",
		`item {"id":"a?b#c d%é","owner":"a&b=c+d"}`:                                 "/v1/items/a%3Fb%23c%20d%25%C3%A9?owner=a%26b%3Dc%2Bd",
		`item {"id":0,"owner":"","raw":false,"more":null,"pipes":[]}`:               "/v1/items/0?owner=&raw=false",
		`item {"id":"...","raw":"a/b?c:[d]&e#f+g;h=%"}`:                             "/v1/items/...?raw=a/b?c:[d]%26e%23f%2Bg%3Bh%3D%25",
		`item {"id":1,"more":{"sort":["a","b"],"n":null}}`:                          "/v1/items/1?sort=a&sort=b",
		`item {"id":1,"deep":{"a":[{"b":1}]}}`:                                      "/v1/items/1?deep%5Ba%5D%5B0%5D%5Bb%5D=1",
		`file {"path":"docs/a.md"}`:                                                 "/v1/files/docs%2Fa.md/raw",
		`project {"project":"group/name"}`:                                          "/v1/projects/group%2Fname",
		`odd {"name":"a/b"}`:                                                        "/v1/a%20b/%C3%BC/a%2Fb.json?fixed=1",
		`all null`:                                                                  "/v1/items/all",
	} {
		tool, arguments, _ := strings.Cut(call, " ")
		equal(t, call, f.call(tool, arguments).sent(target), want)
	}
	for want, calls := range map[string][]string{
		"id is required":          {`item {}`, `item {"id":null}`},
		"cannot have a slash":     {`item {"id":"a/b"}`, `item {"id":"a\\b"}`, `item {"id":"a%2fb"}`, `item {"id":"a%252Fb"}`},
		`cannot be empty, "." or`: {`item {"id":""}`, `item {"id":"."}`, `item {"id":".."}`, `item {"id":"%2e%2E"}`, `item {"id":"..;a"}`, `item {"id":";a"}`, `file {"path":"a/../b"}`, `file {"path":"/a"}`, `project {"project":"..\\a"}`},
		"of another operation":    {`item {"id":"all"}`, `item {"id":"ALL"}`, `item {"id":"all;a"}`},
		"cannot be a list":        {`item {"id":1,"owner":["a","b"]}`},
		"cannot be an object":     {`item {"id":1,"owner":{"admin":true}}`, `item {"id":1,"raw":{"admin":true}}`},
		"for something else":      {`item {"id":1,"more":{"api_key":1}}`, `item {"id":1,"more":{"API.KEY":1}}`, `item {"id":1,"more":{"owner[]":1}}`, `item {"id":1,"more":{" owner":1}}`, `item {"id":1,"more":{"_method":"DELETE"}}`, `item {"id":1,"deep":{"Owner":[1]}}`},
		"cannot have a line":      {`item {"id":1,"X-Note":"a\r\nB: c"}`},
		`has an item with "|"`:    {`item {"id":1,"pipes":["a|b"]}`},
		"It takes id, owner":      {`item {"id":1,"Owner":"a"}`, `item {"id":1,"api_key":"a"}`, `item {"id":1,"body":{}}`},
		"with no name repeated":   {`item {"id":1,"id":2}`, `item [1]`, `item {"id":"\ud800"}`},
		"nested too deeply":       {`item {"id":1,"deep":` + strings.Repeat("[", 12) + "1" + strings.Repeat("]", 12) + `}`},
		"limit of 64 KiB":         {`item {"id":"` + strings.Repeat("a", maxHead) + `"}`},
	} {
		for _, call := range calls {
			tool, arguments, _ := strings.Cut(call, " ")
			contains(t, f.call(tool, arguments).sent(target), "error: Nothing was sent", want)
		}
	}
}

func TestBodies(t *testing.T) {
	const upload = `multipart/form-data: {encoding: {f: {contentType: "image/png, image/gif"}, csv: {explode: false}},
  schema: {properties: {f: {format: binary}, many: {type: array, items: {contentMediaType: text/plain}}}}}`
	const patches = "application/json-patch+json: &p {schema: {type: object}}, application/merge-patch+json: *p"
	const disposition = "--B\nContent-Disposition: form-data; name="
	for _, c := range []struct{ content, body, want string }{
		{"application/xml: {}, application/json: {}", `[{"id":18446744073709551615,"a":1.0,"b":null}]`, `application/json [{"id":18446744073709551615,"a":1.0,"b":null}]`},
		{"application/merge-patch+json: {}", `"text"`, `application/merge-patch+json "text"`},
		{patches, `{"a":null}`, `application/merge-patch+json {"a":null}`},
		{patches, `[{"op":"remove","path":"/a"}]`, `application/json-patch+json [{"op":"remove","path":"/a"}]`},
		{`"*/*": {}`, `false`, `application/json false`},
		{"application/json: {}", `null`, "the argument body is required"},
		{"application/xml: {schema: {type: object}}", `"<a>é</a>"`, "application/xml <a>é</a>"},
		{"text/csv: {}", `{}`, "must be a string"},
		{"image/png: {}", `{"base64":"AAE="}`, "image/png \x00\x01"},
		{"image/*: {}", `{"text":"a","contentType":"image/svg+xml"}`, "image/svg+xml a"},
		{`"*/*": {schema: {type: string, format: binary}}`, `"a"`, "application/octet-stream a"},
		{"image/*: {}", `{"text":"a","contentType":"a/b\r\nC: d"}`, "not a file's media type"},
		{"image/*: {}", `{"text":"_method=DELETE","contentType":"application/x-www-form-urlencoded"}`, "not a file's media type"},
		{"image/png: {}", `{"base64":"?"}`, "base64 that is not valid"},
		{"image/png: {}", `{"path":"/a"}`, "must be a file"},
		{
			"application/x-www-form-urlencoded: {encoding: {m: {style: deepObject}, c: {explode: false}}}",
			`{"a":"x y&","l":[9007199254740993,2],"o":{"k":1},"m":{"k":"v"},"c":[1,2],"n":null}`,
			"application/x-www-form-urlencoded a=x%20y%26&l=9007199254740993&l=2&o=%7B%22k%22%3A1%7D&m%5Bk%5D=v&c=1,2",
		},
		{"application/x-www-form-urlencoded: {}", `{"_method":"DELETE"}`, "for something else"},
		{"application/x-www-form-urlencoded: {}", `[]`, "must be an object"},
		{"application/x-www-form-urlencoded: {}", `{"a":[` + strings.Repeat("1,", maxFormValues) + `1]}`, "limit of 10000 names and values"},
		{upload, `{"f":{"base64":"aGk","filename":"é\".png"}}`, disposition + "\"f\"; filename=\"é%22.png\"\nContent-Type: image/png\n\nhi\n--B--"},
		{upload, `{"many":["1",{"text":"2","contentType":"text/csv"}]}`, "octet-stream\n\n1\n" + disposition + "\"many\"; filename=\"many\"\nContent-Type: text/csv\n\n2\n"},
		{upload, `{"l":[1,"a+ b"],"o":{"k":1},"csv":[1,2]}`, "\"l\"\n\n1\n" + disposition + "\"l\"\n\na+ b\n" + disposition + "\"o\"\nContent-Type: application/json\n\n{\"k\":1}\n" + disposition + "\"csv\"\n\n1,2\n"},
		{"multipart/form-data: {encoding: {f: {contentType: image/gif}}, schema: {properties: {f: {}}}}", `{"f":"a"}`, "filename=\"f\"\nContent-Type: image/gif\n\na\n"},
		{"multipart/form-data: {schema: {type: string, format: binary}}", `{"file":{"text":"a"}}`, "\"file\"; filename=\"file\"\n"},
		{upload, `{"f":{"text":"","filename":"../a"}}`, "filename with a slash"},
	} {
		f := newFixture(t, v3+"paths: {/a: {post: {requestBody: {required: true, content: {"+c.content+"}}}}}")
		contains(t, f.call("post_a", `{"body":`+c.body+`}`).sent(func(r received) string {
			text := r.Header.Get("Content-Type") + " " + r.body
			if _, boundary, ok := strings.Cut(r.Header.Get("Content-Type"), "boundary="); ok {
				return strings.NewReplacer(boundary, "B", "\r\n", "\n").Replace(text)
			}
			return text
		}), c.want)
	}
}

func TestTheEntrysURLAndHeadersGoWithEveryRequest(t *testing.T) {
	f := newFixture(t, v3+"paths: {/a: {post: {responses: {200: {content: {text/csv: {}}}}}}}", func(s *serversfile.Server) {
		s.URL.RawQuery, s.URL.User, s.Headers = "version=2", url.UserPassword("user", "password"), map[string]string{"host": "api.test"}
	})
	equal(t, "the request", f.call("post_a", "{}").sent(func(r received) string {
		return fmt.Sprintln(r.Host, r.RequestURI, r.Header.Get("Authorization"), r.Header.Get("Accept"), r.Header["Content-Length"])
	}), "api.test /v1/a?version=2 Basic dXNlcjpwYXNzd29yZA== text/csv, */*;q=0.1 [0]\n")
}

func TestAnArgumentCannotAddAnotherOperationsEnding(t *testing.T) {
	f := newFixture(t, v3+`paths:
  /jobs/{id}: {post: {operationId: job}}
  /jobs/{id}:purge: {post: {operationId: purge}}
  /jobs/{id}:undo:purge: {post: {}}
  /jobs/old-{a}..{b}: {post: {}}
  /jobs/{id}.csv: {get: {}}
`)
	const refused = "path that of another operation"
	for call, want := range map[string]string{
		"job 1:purge": refused, "job 1%3APURGE": refused, "job 1:purge;a": refused, "job 1;a:purge": refused, "job old-1..2": refused,
		"purge 1:undo": refused, "purge 1": "/v1/jobs/1:purge", "job 1:purged": "/v1/jobs/1%3Apurged", "job :purge": "/v1/jobs/%3Apurge",
		"job 1..2": "/v1/jobs/1..2", "job old-1..": "/v1/jobs/old-1..", "job 1.csv": "/v1/jobs/1.csv",
	} {
		tool, id, _ := strings.Cut(call, " ")
		contains(t, f.call(tool, `{"id":"`+id+`"}`).sent(target), want)
	}
}

func TestABearerTokenInTheQueryIsNoArgument(t *testing.T) {
	const paths = `paths:
  /a: {get: {parameters: [{name: access_token, in: query}, {name: oauth_token, in: query}, {name: q, in: query}]}}
  /inspect: {get: {parameters: [{name: access_token, in: query, required: true}]}}
`
	f := newFixture(t, v3+paths+"components: {securitySchemes: {o: {type: oauth2}}}")
	contains(t, f.call("get_a", `{"access_token":"other"}`).sent(target), "Nothing was sent", "It takes q.")
	equal(t, "one that is the subject", f.call("get_inspect", `{"access_token":"a"}`).sent(target), "/v1/inspect?access_token=a")
	equal(t, "with no scheme", newFixture(t, v3+paths).call("get_a", `{"access_token":"a"}`).sent(target), "/v1/a?access_token=a")
}

func TestAFileIsSentAsMultipartWhereJSONIsOfferedToo(t *testing.T) {
	f := newFixture(t, v3+`paths: {/a: {post: {requestBody: {content: {
  application/json: &m {schema: {properties: {title: {type: string}, f: {type: string, format: binary}}}}, multipart/form-data: *m}}}}}`)
	send := func(body string) string {
		return f.call("post_a", `{"body":`+body+`}`).sent(func(r received) string { return r.Header.Get("Content-Type") + " " + r.body })
	}
	contains(t, f.post("tools/list", "{}").Body.String(), "A file: give text or base64")
	contains(t, send(`{"title":"a","f":{"text":"hi"}}`), "multipart/form-data; boundary=", `name="title"`, `filename="f"`)
	equal(t, "with no file", send(`{"title":null,"f":null}`), `application/json {"title":null,"f":null}`)
}
