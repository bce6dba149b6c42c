package serversfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/tailscale/hujson"

	"mcpgate/internal/jsonrpc"
)

var errNoList = errors.New(`expected {"mcpServers": {"NAME": {...}}}, or another client's list of servers`)

// lists are the paths of the objects in which clients keep their entries.
var lists = [][]string{
	{"mcpServers"},                 // Claude Desktop, Claude Code, Cursor, Windsurf, Cline and Gemini CLI.
	{"servers"},                    // VS Code's mcp.json,
	{"mcp", "servers"},             // its settings.json,
	{"mcp.servers"},                // the same with a dotted key,
	{"settings", "mcp", "servers"}, // and its workspace files.
	{"context_servers"},            // Zed.
	{"mcp_servers"},                // Codex.
	{"customizations", "vscode", "mcp", "servers"}, // A dev container.
}

// object is a JSON object whose members are read as they are needed, since most of a client's settings are not ours.
type object map[string]json.RawMessage

// asObject returns nil for any other JSON value.
func asObject(raw json.RawMessage) object {
	var o object
	_ = json.Unmarshal(raw, &o)
	return o
}

// get returns the value at a path of keys in any letter case, or nil.
func (o object) get(path ...string) json.RawMessage {
	value, exact := o[path[0]]
	if !exact {
		keys := o.keys()
		if i := slices.IndexFunc(keys, func(key string) bool { return strings.EqualFold(key, path[0]) }); i >= 0 {
			value = o[keys[i]]
		}
	}
	if len(path) == 1 {
		return value
	}
	return asObject(value).get(path[1:]...)
}

func (o object) keys() []string { return slices.Sorted(maps.Keys(o)) }

// words returns the list of strings at a path, or nil.
func (o object) words(path ...string) []string {
	var words []string
	_ = json.Unmarshal(o.get(path...), &words)
	return words
}

// isEntry tells a server's entry from a client's other settings.
func (o object) isEntry() bool {
	return slices.ContainsFunc([]string{"command", "url", "openapi", "type"}, func(key string) bool {
		value := o.get(key)
		return value != nil && asObject(value) == nil
	})
}

// decode reads JSON, with comments and trailing commas, or TOML. An error gives the place and a hint, since the
// rest of a parser's message may quote a secret.
func decode(text []byte) (object, error) {
	standard, err := hujson.Standardize(append(slices.Clone(text), '\n'))
	if err == nil {
		return asObject(standard), nil
	}
	if start := bytes.TrimSpace(text); len(start) > 0 && !bytes.ContainsAny(start[:1], `{/"`) {
		return decodeTOML(text)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, fmt.Errorf("it is empty: %w", errNoList)
	}
	place, cause, _ := strings.Cut(strings.TrimPrefix(err.Error(), "hujson: "), ": ")
	return nil, fmt.Errorf("%s: not valid JSON%s", place, syntaxHint(text, cause))
}

// syntaxHint names the usual slip behind the parser's complaint, or returns "".
func syntaxHint(text []byte, cause string) string {
	isString := strings.HasPrefix(cause, `invalid literal: "`)
	switch {
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte(`"`)):
		return ": put { and } around the whole file"
	case isString && strings.Contains(cause, "\n"):
		return ": close the string on its own line"
	case isString && strings.Contains(cause, `\`):
		return `: in a string, write each \ as \\`
	case isString:
		return ""
	case strings.ContainsAny(cause, "“”") || strings.HasPrefix(cause, `invalid character '\''`):
		return `: use straight double quotes (")`
	case strings.Contains(cause, "after object value"), strings.Contains(cause, "after array value"):
		return ": look for a missing comma or bracket before that place"
	case strings.Contains(cause, "after top-level value"):
		return ": the file must be one object, so look for a } too many before that place"
	case strings.HasSuffix(cause, "unexpected EOF"):
		return ": it ends early, so look for a missing }, ] or quote"
	}
	return ""
}

func decodeTOML(text []byte) (object, error) {
	var file map[string]any
	if err := toml.Unmarshal(text, &file); err != nil {
		if located, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := located.Position()
			return nil, fmt.Errorf("line %d, column %d: not valid TOML or JSON", line, column)
		}
		return nil, errors.New("not valid TOML: look for a key or a table that is defined twice")
	}
	servers, ok := file["mcp_servers"].(map[string]any)
	if !ok {
		return nil, errors.New("expected [mcp_servers.NAME] tables, or JSON")
	}
	list := object{}
	for key, value := range servers {
		// TOML's nan and inf have no JSON form. Such an entry becomes null, and is reported as a bad one.
		list[key], _ = json.Marshal(value)
	}
	raw, err := json.Marshal(list)
	return object{"mcp_servers": raw}, err
}

// rawEntry is an entry as it is written.
type rawEntry struct {
	key  string
	raw  json.RawMessage
	from origin
	// repeated means that the list has earlier entries with this key. Clients take the last too.
	repeated bool
}

// entries finds every entry that the file's client would use.
func (o object) entries(from origin) ([]rawEntry, error) {
	from.inputs = o.inputDefaults()
	var entries []rawEntry
	found, times := false, map[string]int{}
	add := func(list object, from origin) {
		found = found || list != nil
		for _, key := range list.keys() {
			entries = append(entries, rawEntry{key, list[key], from, times[key] > 1})
		}
	}
	for _, path := range lists {
		for key := range jsonrpc.Members(o.get(path...)) {
			times[key]++
		}
		if list := asObject(o.get(path...)); len(path) == 1 || !list.isEntry() {
			add(list, from)
		}
		clear(times)
	}
	opencode := from
	opencode.braces = true
	add(asObject(o.get("mcp")).onlyEntries(), opencode)

	// Claude Code keeps each project's own servers in ~/.claude.json. They replace the user's of the same name.
	project := o.project(from.workspace)
	own := asObject(project.get("mcpServers"))
	entries = slices.DeleteFunc(entries, func(e rawEntry) bool { return own[e.key] != nil })
	add(own, from)

	if bare := o.onlyEntries(); !found && len(bare) == len(o) { // A Claude Code plugin's file is the list alone.
		add(bare, from)
	}
	if !found && o.get("projects") != nil {
		return nil, errors.New("it has no servers for this folder: run the command in the folder of the project whose servers you want")
	}
	if !found {
		return nil, errNoList
	}
	allowed := o.words("mcp", "allowed") // Gemini CLI.
	excluded := slices.Concat(o.words("mcp", "excluded"), project.words("disabledMcpServers"))
	return slices.DeleteFunc(entries, func(e rawEntry) bool {
		return slices.Contains(excluded, e.key) || (len(allowed) > 0 && !slices.Contains(allowed, e.key))
	}), nil
}

// onlyEntries returns the members that are servers' entries, or nil if there is none.
func (o object) onlyEntries() object {
	entries := maps.Clone(o)
	maps.DeleteFunc(entries, func(_ string, raw json.RawMessage) bool { return !asObject(raw).isEntry() })
	if len(entries) == 0 {
		return nil
	}
	return entries
}

// project returns Claude Code's settings for the project in dir.
func (o object) project(dir string) object {
	projects := asObject(o.get("projects"))
	if raw, ok := projects[dir]; ok {
		return asObject(raw)
	}
	return asObject(projects[filepath.ToSlash(dir)])
}

// inputDefaults returns the default of each value that VS Code would ask for, by id.
func (o object) inputDefaults() map[string]string {
	defaults := map[string]string{}
	for _, path := range [][]string{{"inputs"}, {"mcp", "inputs"}, {"settings", "mcp", "inputs"}} {
		var inputs []struct{ ID, Default scalar }
		_ = json.Unmarshal(o.get(path...), &inputs) // An input that cannot be read has no default.
		for _, input := range inputs {
			defaults[string(input.ID)] = string(input.Default)
		}
	}
	return defaults
}
