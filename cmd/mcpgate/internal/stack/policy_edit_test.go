package stack

import (
	"io"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

const newItem = `{service: mcp-a, oauth: {server: "https://a.example/mcp"}}`

// editPolicy returns the file after the edit, or the error.
func editPolicy(t *testing.T, text string) string {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("p.yml", []byte(text), 0o640); err != nil {
		t.Fatal(err)
	}
	edit, err := planCredential(settings.From(map[string]string{"POLICY_FILE": "p.yml"}), "mcp-a", &url.URL{Scheme: "https", Host: "a.example", Path: "/mcp"}, false)
	if err == nil {
		err = edit.write(io.Discard)
	}
	if err != nil {
		return err.Error()
	}
	edited, _ := os.ReadFile("p.yml")
	return string(edited)
}

func TestAPolicyKeepsItsCommentsAndOrder(t *testing.T) {
	const old = "{service: b, header: X-Api-Key, paste: Key}"
	// Each is the file as it must be afterwards. «» marks what is added, and ‹› what is removed.
	for _, marked := range []string{
		"«credentials:\n  - NEW\n»",
		"# Only a comment\n«credentials:\n  - NEW\n»",
		"‹{}›«credentials:» # Nothing yet\n«  - NEW\n»",
		"rules: []«\ncredentials:\n  - NEW\n»",
		"---\ncredentials: # Keys\n  # First\n  - " + old + " # Why\n«  - NEW\n»\n# Who may\nrules:\n  - {who: a}\n",
		"credentials:\n- service: b\n  paste: |\n    Key\n\n    # of yours\n«- NEW\n»limits: []\n",
		"credentials:\n    -   service: b\n# - service: c\n        paste: Key\n«    - NEW\n»",
		"credentials:\n«  - NEW\n»rules: []\n",
		"credentials:‹ []› # None\n«  - NEW\n»",
		"credentials: [" + old + "«, NEW»] # [One]\n",
		"\uFEFFrules: []\r\ncredentials:\r\n  - " + old + "\r\n«  - NEW\r\n»",
		"credentials:\n  - {service: MCP-A, header: X-Api-Key, paste: Key}\n",
	} {
		before, want := unmark(marked, "«", "»"), strings.ReplaceAll(unmark(marked, "‹", "›"), "NEW", newItem)
		if got := editPolicy(t, before); got != want {
			t.Errorf("from\n%s\ngot\n%s\nwant\n%s", before, got, want)
		}
	}
	utf16 := func(text string) string {
		encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		return encoded
	}
	if got := editPolicy(t, utf16("# é\n")); got != utf16("# é\ncredentials:\n  - "+newItem+"\n") {
		t.Errorf("in UTF-16: %q", got)
	}
	expect(t, editPolicy(t, `{"rules": []}`), "cannot be edited", newItem)
	expect(t, editPolicy(t, "credentials: [{service: mcp-a, oauth: {server: 'https://old.example'}}]"), "names https://old.example")
	expect(t, editPolicy(t, "rules: ["), "must be mended first")
}

// unmark drops what stands between two marks, and then all marks.
func unmark(text, from, to string) string {
	text = regexp.MustCompile("(?s)"+from+".*?"+to).ReplaceAllString(text, "")
	return strings.NewReplacer("«", "", "»", "", "‹", "", "›", "").Replace(text)
}

func TestAPolicyThatIsNotInForceIsNotPutInForce(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := replaceKeepingMode(defaultPolicy, []byte("rules: []\n")); err != nil {
		t.Fatal(err)
	}
	if _, err := planCredential(settings.From(nil), "mcp-a", &url.URL{Scheme: "https", Host: "a.example", Path: "/mcp"}, false); err == nil || !strings.Contains(err.Error(), "not in force") {
		t.Fatal(err)
	}
}

func FuzzWithCredential(f *testing.F) {
	f.Add("credentials: # a\n- {service: b}\n\n# c\nrules: []\n")
	f.Add("{} # a")
	f.Add("credentials: [\n  {service: b}, # a\n]\n")
	f.Fuzz(func(t *testing.T, text string) {
		var before map[string]any
		if strings.Contains(text, "\r") || textfile.PeekYAML([]byte(text), &before) != nil {
			return
		}
		edited, ok := withCredential(text, before, newItem)
		if ok && (!strings.Contains(edited, newItem) || strings.Count(edited, "#") != strings.Count(text, "#")) {
			t.Errorf("%q became %q", text, edited)
		}
	})
}
