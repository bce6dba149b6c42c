//go:build !compose || full

package tests

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// projectFiles returns the content of the files below the given folders whose names match pattern, by path.
func projectFiles(t *testing.T, pattern string, folders ...string) map[string]string {
	files, names := map[string]string{}, regexp.MustCompile(pattern)
	for _, folder := range folders {
		Must(t, filepath.WalkDir(filepath.Join(Root(), folder), func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && names.MatchString(path) && !strings.HasSuffix(path, "_test.go") {
				files[path] = ReadFile(t, path)
			}
			return err
		}))
	}
	return files
}

func TestEverySettingIsDocumented(t *testing.T) {
	t.Parallel()
	read := regexp.MustCompile(`(?:\br\.\w+\(|Settings\.\w+\(|parseList\(r, )"([A-Z_]+)"|(?m)^[^#\n/][^#\n]*[^$]\$\{([A-Z_]+):[-?]|(?m)^ARG (\w+_IMAGE)=`)
	used := map[string]bool{}
	for _, text := range projectFiles(t, `(\.go|docker-compose\.yml|bundled\.yml|base\.yml|https-\w+\.yml|Dockerfile)$`,
		"compose.base.yml", "auth", "cmd", "internal", "mcp-bridge", "mcp-fetch", "mcp-hub", "mcp-notes", "traefik") {
		for _, match := range read.FindAllStringSubmatch(text, -1) {
			used[match[1]+match[2]+match[3]] = true
		}
	}
	reference, example := ReadFile(t, Root(), "docs/deployment/settings.md"), ReadFile(t, Root(), ".env.example")
	for name := range used {
		Equal(t, name+" is in the reference", strings.Contains(reference, "| `"+name+"` |"), true)
		Equal(t, name+" is in .env.example", regexp.MustCompile(`(?m)^#?`+name+`=`).MatchString(example), true)
	}
	for _, row := range regexp.MustCompile("(?m)^\\| `([A-Z_]+)` \\|").FindAllStringSubmatch(reference, -1) {
		Equal(t, row[1]+" is read somewhere", used[row[1]], true)
	}
}

func TestLinksResolve(t *testing.T) {
	t.Parallel()
	link, notInAnchor := regexp.MustCompile(`\]\(([^):#]+)(#[^)]+)?\)`), regexp.MustCompile(`[^a-z0-9#\n -]`)
	for path, text := range projectFiles(t, `\.md$`, "docs", "README.md", "CONTRIBUTING.md", "SECURITY.md") {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target := strings.ToLower(ReadFile(t, filepath.Dir(path), match[1]))
			if anchors := strings.NewReplacer("# ", "#", " ", "-").Replace(notInAnchor.ReplaceAllString(target, "")); !strings.Contains(anchors, match[2]+"\n") {
				t.Errorf("%s: there is no %s%s", path, match[1], match[2])
			}
		}
	}
}

func TestThePolicyExamplesAreValid(t *testing.T) {
	t.Parallel()
	pages := ReadFile(t, Root(), "docs/deployment/policy.md") + ReadFile(t, Root(), "docs/deployment/credentials.md")
	examples := regexp.MustCompile("(?s)```yaml\n((?:rules|tiers|credentials):.*?)```").FindAllStringSubmatch(pages, -1)
	Equal(t, "examples", len(examples), 4)
	for _, example := range examples {
		check := mcpgate(t, "", "policy", "check", WriteFile(t, filepath.Join(t.TempDir(), "policy.yml"), example[1]))
		check.Settings = Settings{"WEATHER_TOKEN": "a", "TRACKER_CLIENT_SECRET": "b", "GH_MCP_CLIENT_ID": "c", "GH_MCP_CLIENT_SECRET": "d"}
		check.Run(t).Expect(t, 0)
	}
}

// expectFirstResult runs the README's two commands with program, in empty folders. Only the port differs.
func expectFirstResult(t *testing.T, program string) {
	readme, address := ReadFile(t, Root(), "README.md"), FreeAddress(t)
	start := func(words string) *Process {
		words = strings.Replace(words, ":8080", strings.TrimPrefix(address, "127.0.0.1"), 1)
		return Command{Args: []string{"sh", "-c", `exec "$0" ` + words, program}}.Start(t)
	}
	up := start(regexp.MustCompile(`go run ./cmd/mcpgate (up.*)`).FindStringSubmatch(readme)[1] + " --listen " + address)
	code := up.Await(t, `Sign-in code: (\S+)\s`)
	match := regexp.MustCompile("go run ./cmd/mcpgate (call .*)\n```\n\n```text\n(.*\n)").FindStringSubmatch(readme)
	call := start(match[1])
	g := &Gateway{Network: NewNetwork(t, Certificates().CAFile, nil), Issuer: up.Await(t, `serving at (\S+),`)}
	g.Browser(t, "").Visit(call.Await(t, `(http\S+user_code=\S+)\s`)).Approve("login_code", code)
	Equal(t, "the result", call.Expect(t, 0).Stdout(), match[2])
}

func TestTheREADMEsFirstResult(t *testing.T) {
	t.Parallel()
	expectFirstResult(t, Binary(t, "mcpgate"))
}

func TestTheDocsNameOnlyRecipesThatExist(t *testing.T) {
	t.Parallel()
	justfile, recipe := ReadFile(t, Root(), "justfile"), regexp.MustCompile("(?m)(?:^|`|&& )just ([a-z-]+)")
	for path, text := range projectFiles(t, `\.md$`, "docs", "README.md", "CONTRIBUTING.md") {
		for _, match := range recipe.FindAllStringSubmatch(text, -1) {
			Equal(t, path+": just "+match[1]+" exists", regexp.MustCompile(`(?m)^`+match[1]+`[ :]`).MatchString(justfile), true)
		}
	}
}
