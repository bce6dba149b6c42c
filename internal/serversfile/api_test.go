package serversfile

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"mcpgate/internal/settings"
)

func TestAnEntryForARESTAPI(t *testing.T) {
	for keys, want := range map[string]string{
		`"openapi": "api.yaml"`: `<nil> DIR/api.yaml [] false [] map[]`,
		`"OpenAPI": " http://a:${PORT}/d ", "url": "http://b/v${ONE}", "headers": {"K": "${TOKEN}"}, "externalRefs": true, "slashes": "path"`: `http://b/v1 http://a:80/d [] true ["path"] map[K:t0ken]`,
		`"openapi": "a", "operations": ["get*", " tag:Pull requests "]`:                                                                       `["get*" "tag:Pull requests"]`,
		`"openapi": "a", "operations": "get*, {a,b}x,"`:                                                                                       `["get*" "{a,b}x"]`,
		`"openapi": "a", "operations": []`:                                                                                                    "operations is empty",
		`"openapi": "a", "operations": [1]`:                                                                                                   "operations must be a list of strings",
		`"openapi": "a", "externalRefs": "no"`:                                                                                                "must be true or false",
		`"openapi": "a", "url": "b/v1"`:                                                                                                       "url must start with http",
		`"openapi": "a", "command": "x"`:                                                                                                      "has both openapi and a command",
		`"openapi": "ftp://a/b"`:                                                                                                              "openapi must be a file's path, or a URL",
		`"openapi": ""`:                                                                                                                       "openapi must be a file's path, or a URL",
		`"openapi": "${UNSET}"`:                                                                                                               "UNSET is not set",
		`"url": "http://b", "operations": ["a"]`:                                                                                              "apply only with openapi",
	} {
		dir := t.TempDir()
		write(t, dir+"/mcp.json", `{"a": {`+keys+`}}`)
		list, err := Read(dir + "/mcp.json")
		if err != nil {
			t.Fatal(err)
		}
		s := list[0]
		got := fmt.Sprint(s.Expand(settings.From(testSettings)), s.Warnings)
		if a := s.API; a != nil {
			got += fmt.Sprintf("%v %s %q %t %q %v", s.URL, filepath.ToSlash(strings.Replace(a.Description, dir, "DIR", 1)), a.Operations, a.ExternalRefs, a.Slashes, s.Headers)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s", keys, got)
		}
	}
}
