package stack

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"mcpgate/internal/atomicfile"
	"mcpgate/internal/hosted"
	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

// defaultPolicy is the file that add begins for a gateway that has no POLICY_FILE.
const defaultPolicy = "config/policy.yml"

var (
	credentialsKey = regexp.MustCompile(`^["']?credentials["']?\s*:\s*([^#\s].*?)?\s*(#.*)?$`)
	listItem       = regexp.MustCompile(`^ *- ?`)
)

// policyEdit is a change to the policy file that has yet to be written.
type policyEdit struct {
	path, service string
	// data is nil if the file has a credential for the service already.
	data []byte
	// isNew means that POLICY_FILE must be set to the file, and hasRules that it has rules, which may keep users from the service.
	isNew, hasRules bool
}

// planCredential returns the edit that adds a hosted server to the policy's credentials.
func planCredential(r *settings.Reader, service string, server *url.URL, withApp bool) (*policyEdit, error) {
	e := &policyEdit{path: r.String("POLICY_FILE", ""), service: service}
	if rest, ok := strings.CutPrefix(e.path, "/config/"); ok { // As auth's container sees it.
		e.path = "config/" + rest
	}
	if e.isNew = e.path == ""; e.isNew {
		e.path = defaultPolicy
	}
	data, err := os.ReadFile(e.path)
	if err != nil && (!e.isNew || !errors.Is(err, fs.ErrNotExist)) {
		return nil, fmt.Errorf("POLICY_FILE: %w", err)
	}
	text, encoding, err := textfile.Decode(data)
	var before map[string]any
	if err == nil {
		err = textfile.PeekYAML([]byte(strings.ReplaceAll(string(text), "\r\n", "\n")), &before)
	}
	if err != nil {
		return nil, fmt.Errorf("%s must be mended first: %w", e.path, err)
	}
	_, e.hasRules = before["rules"]
	if e.isNew && (e.hasRules || before["limits"] != nil) {
		return nil, fmt.Errorf("it needs an entry in the policy, and %s is not in force: set POLICY_FILE to it, or move it away", e.path)
	}
	items, _ := before["credentials"].([]any)
	for _, other := range items {
		fields, _ := other.(map[string]any)
		if !strings.EqualFold(strings.TrimSpace(fmt.Sprint(fields["service"])), service) {
			continue
		}
		provider, _ := fields["oauth"].(map[string]any)
		if named, err := hosted.ParseURL(fmt.Sprint(provider["server"])); err == nil && hosted.Endpoint(named) != hosted.Endpoint(server) {
			return nil, fmt.Errorf("%s names %s as the server of %s: correct or remove that entry", e.path, hosted.Endpoint(named), service)
		}
		return e, nil
	}
	item := hosted.Entry(service, server.String(), withApp)
	edited, ok := withCredential(string(text), before, item)
	if !ok {
		return nil, fmt.Errorf("%s cannot be edited as it is laid out: add %s to its credentials, and run this again", e.path, item)
	}
	e.data = encoding.Encode([]byte(edited))
	return e, nil
}

// withCredential returns a policy's text with one more credential, and all else as it was written. It tries each place at
// which the item could go, and takes the first that means just that.
func withCredential(text string, before map[string]any, item string) (string, bool) {
	var added any
	if textfile.PeekYAML([]byte(item), &added) != nil {
		return "", false
	}
	want := map[string]any{}
	maps.Copy(want, before)
	items, _ := before["credentials"].([]any)
	want["credentials"] = append(slices.Clone(items), added)
	plain := strings.ReplaceAll(text, "\r\n", "\n")
	for _, edited := range placements(plain, item) {
		var got map[string]any
		if textfile.PeekYAML([]byte(edited), &got) == nil && reflect.DeepEqual(got, want) {
			if plain != text {
				edited = strings.ReplaceAll(edited, "\n", "\r\n")
			}
			return edited, true
		}
	}
	return "", false
}

func placements(text, item string) (edits []string) {
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	if text == "" {
		lines = nil
	}
	replace := func(from, to int, with ...string) {
		edits = append(edits, strings.Join(slices.Concat(lines[:from], with, lines[to:]), "\n")+"\n")
	}
	key := slices.IndexFunc(lines, credentialsKey.MatchString)
	if key < 0 {
		if at := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "{}") }); at >= 0 {
			replace(at, at+1, "credentials:"+lines[at][2:], "  - "+item)
		}
		replace(len(lines), len(lines), "credentials:", "  - "+item)
		return edits
	}
	// The section ends before the next key, and before the comments and blank lines that lead up to that.
	indent, end := "", key+1
	for i := key + 1; i < len(lines); i++ {
		if line := lines[i]; strings.TrimSpace(line) != "" && !strings.HasPrefix(line, "#") {
			if !strings.ContainsAny(line[:1], " -]") || strings.HasPrefix(line, "---") {
				break
			}
			indent, end = cmp.Or(indent, listItem.FindString(line)), i+1
		}
	}
	parts := credentialsKey.FindStringSubmatch(lines[key])
	if value := parts[1]; value == "[]" || value == "null" || value == "~" {
		replace(key, key+1, strings.TrimSpace("credentials: "+parts[2]), "  - "+item)
	}
	replace(end, end, strings.TrimSuffix(cmp.Or(indent, "  -"), " ")+" "+item)
	for i := end - 1; i >= key; i-- { // A list in brackets.
		if at := strings.LastIndex(strings.Split(lines[i], " #")[0], "]"); at >= 0 {
			replace(i, i+1, lines[i][:at]+", "+item+lines[i][at:])
			replace(i, i+1, lines[i][:at]+" "+item+lines[i][at:])
			break
		}
	}
	return edits
}

// write carries out the edit, if there is one.
func (e *policyEdit) write(out io.Writer) error {
	if e == nil {
		return nil
	}
	if e.data == nil {
		fmt.Fprintf(out, "%s has a credential for %s already, which stays as it is.\n", e.path, e.service)
	} else {
		if err := replaceKeepingMode(e.path, e.data); err != nil {
			return err
		}
		fmt.Fprintf(out, "Added %s to the credentials in %s.\n", e.service, e.path)
	}
	if e.hasRules {
		fmt.Fprintln(out, "  Note: Its rules decide who may use the new service: see mcpgate policy explain.")
	}
	if !e.isNew {
		return nil
	}
	return settings.Update(settings.File, map[string]string{"POLICY_FILE": e.path})
}

// replaceKeepingMode makes a new file readable by all, since auth runs as a user of its own.
func replaceKeepingMode(path string, data []byte) error {
	mode := fs.FileMode(0o644)
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode().Perm()
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return atomicfile.Replace(path, data, mode)
}
