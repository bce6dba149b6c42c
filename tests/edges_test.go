package tests

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"mcpgate/internal/wholebody"
	. "mcpgate/tests/internal/harness"
)

// traefikFiles is the part of traefik/dynamic that repeats what the Go code says.
type traefikFiles struct {
	HTTP struct {
		Routers     map[string]struct{ Rule string }
		Middlewares map[string]struct {
			Headers struct {
				Origins []string `yaml:"accessControlAllowOriginList"`
				Methods []string `yaml:"accessControlAllowMethods"`
				Allowed []string `yaml:"accessControlAllowHeaders"`
				Exposed []string `yaml:"accessControlExposeHeaders"`
				MaxAge  int      `yaml:"accessControlMaxAge"`
			}
			ForwardAuth struct {
				Withheld        []string `yaml:"authResponseHeaders"`
				WithheldPattern string   `yaml:"authResponseHeadersRegex"`
				MaxBodySize     int      `yaml:"maxBodySize"`
			} `yaml:"forwardAuth"`
			Plugin struct{ Wholebody struct{ Limit int } }
		}
	}
}

func readTraefikFile(t *testing.T, name string) (file traefikFiles) {
	// To this decoder, a key that overrides a merged one is a duplicate.
	Must(t, yaml.UnmarshalWithOptions([]byte(ReadFile(t, Root(), "traefik/dynamic", name)), &file, yaml.AllowDuplicateMapKey()))
	return file
}

// The withheld headers, CORS and the body limit are written twice: in Go, and in Traefik's files. This compares what
// each arrangement does with what those files say, so the standalone run fails when only one copy is changed.
func TestGoAndTraefikAgreeOnHeadersCORSAndTheBodyLimit(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token := g.Token(t, "bob", Echo)
		t.Run("headers", func(t *testing.T) { compareWithheldHeaders(t, g, token) })
		t.Run("CORS", func(t *testing.T) { compareCORS(t, g) })
		t.Run("body limit", func(t *testing.T) { compareBodyLimit(t, g, token) })
	})
}

// setByTraefik are the headers that Traefik's entry point takes from every caller, and that Traefik may then set itself.
var setByTraefik = []string{
	"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Port", "X-Forwarded-Prefix", "X-Forwarded-Proto", "X-Forwarded-Server", "X-Real-Ip",
}

// headersToTry returns every header name and prefix in either copy, and the names that are one step away from each.
func headersToTry(t *testing.T) []string {
	copies := ReadFile(t, Root(), "cmd/mcpgate/internal/standalone/edge.go") + ReadFile(t, Root(), "traefik/dynamic/middlewares.yml")
	names := slices.Concat(setByTraefik, []string{"X-Forwarded-Scheme", "X-Forwarded-Protocol", "X-Forwarded-Client-Cert", "X-Forwarded-Uri"})
	for _, line := range regexp.MustCompile(`(?m)^.*(withheld\w+ += |authResponseHeaders).*$`).FindAllString(copies, -1) {
		names = append(names, regexp.MustCompile(`\b[A-Z][a-zA-Z-]*`).FindAllString(line, -1)...)
	}
	names = append(names, "Mcp-Param-Tenant")
	var near []string
	for _, name := range names {
		for end := range len(name) {
			near = append(near, http.CanonicalHeaderKey(name[:end+1]), http.CanonicalHeaderKey(name[:end+1]+"z"))
			for _, alias := range []string{"_", "_z", "z.", "z-Param-z_z"} {
				near = append(near, http.CanonicalHeaderKey(name[:end]+alias))
			}
		}
	}
	slices.Sort(near)
	// Hop-by-hop headers belong to one connection, and HTTP/2 cannot carry them.
	return slices.DeleteFunc(slices.Compact(near), func(name string) bool { return name == "Connection" || name == "Upgrade" })
}

func compareWithheldHeaders(t *testing.T, g *Gateway, token string) {
	// The gateway reads these three, so they need values that it accepts.
	sent := Header{"Authorization": "Bearer " + token, "X-Api-Key": token, "Origin": "https://claude.ai"}
	for _, name := range headersToTry(t) {
		if sent[name] == "" {
			sent[name] = "forged"
		}
	}
	got := reached(t, g, g.URL(Echo), "", sent).Header
	middlewares := readTraefikFile(t, "middlewares.yml").HTTP.Middlewares
	for _, middleware := range []string{"mcp-verify", "mcp-verify-hub", "mcp-verify-body", "mcp-verify-small-body", "mcp-verify-shown-body"} {
		verify := middlewares[middleware].ForwardAuth
		pattern := regexp.MustCompile(verify.WithheldPattern)
		for name, value := range sent {
			removed, own := slices.Contains(verify.Withheld, name) || pattern.MatchString(name), slices.Contains(setByTraefik, name)
			if passed := strings.Contains(got.Get(name), value); passed == (removed || own) {
				t.Errorf("a caller's %s reaches the backend: %v here, and %v by %s", name, passed, !passed, middleware)
			}
			if removed && own {
				t.Errorf("%s removes Traefik's own %s", middleware, name)
			}
		}
	}
	for _, name := range setByTraefik {
		Equal(t, "the backend gets "+name, got.Get(name) != "", g.Deployed && name != "X-Forwarded-Prefix")
	}
}

func compareCORS(t *testing.T, g *Gateway) {
	want := readTraefikFile(t, "middlewares.yml").HTTP.Middlewares["mcp-cors"].Headers
	for _, url := range []string{g.URL(Echo), g.Issuer + "/token"} { // Go answers for /token in every arrangement.
		preflight := Header{"Origin": "https://claude.ai", "Access-Control-Request-Method": "POST"}
		got := g.Do(t, Request{Method: http.MethodOptions, URL: url, Header: preflight}).Header
		for name, values := range map[string][]string{
			"Allow-Origin": want.Origins, "Allow-Methods": want.Methods, "Allow-Headers": want.Allowed, "Expose-Headers": want.Exposed,
			"Max-Age": {strconv.Itoa(want.MaxAge)},
		} {
			Equal(t, url+": Access-Control-"+name, got.Get("Access-Control-"+name), strings.Join(values, ","))
		}
	}
}

func compareBodyLimit(t *testing.T, g *Gateway, token string) {
	// The refusal names Go's limit. With Expect, none of the body is sent.
	body, _ := io.Pipe()
	request, err := http.NewRequest(http.MethodPost, g.URL(Echo), body)
	Must(t, err)
	request.ContentLength, request.Header = 1<<40, http.Header{"Authorization": {"Bearer " + token}, "Expect": {"100-continue"}}
	resp, err := g.Transport.RoundTrip(request)
	Must(t, err)
	defer resp.Body.Close()
	refusal, err := io.ReadAll(resp.Body)
	Must(t, err)
	limit := readTraefikFile(t, "middlewares.yml").HTTP.Middlewares["mcp-verify-body"].ForwardAuth.MaxBodySize
	Contains(t, string(refusal), fmt.Sprintf("limit of %d bytes", limit))
	Equal(t, "the plugin's limit", readTraefikFile(t, "middlewares.yml").HTTP.Middlewares["mcp-read-body"].Plugin.Wholebody.Limit, limit)
	Equal(t, "the bridge's limit", wholebody.MaxBytes, limit)

	rule := readTraefikFile(t, "routers.yml").HTTP.Routers["too-large"].Rule
	tooLarge := regexp.MustCompile(regexp.MustCompile("`Content-Length`, `(.*?)`").FindStringSubmatch(rule)[1])
	lengths := []int{0, limit, limit + 1}
	for power := 1; power < 1<<50; power *= 10 {
		for digit := 1; digit <= 9; digit++ {
			lengths = append(lengths, digit*power-1, digit*power)
		}
	}
	for _, length := range lengths {
		for _, written := range []string{strconv.Itoa(length), "00" + strconv.Itoa(length)} {
			Equal(t, "the router too-large takes "+written, tooLarge.MatchString(written), length > limit)
		}
	}
}
