package serversfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/joho/godotenv"
	"golang.org/x/net/http/httpguts"

	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

// maxExpanded bounds what references add to one entry.
const maxExpanded = 1 << 20

var (
	// reference matches ${...}, opencode's {env:...} and {file:...}, and Gemini CLI's $NAME.
	reference = regexp.MustCompile(`\$\{[^{}]*\}|\$\{(?:env:)?\w+:-[^}]*\}|\{(?:env|file):[^{}]+\}|\$[A-Za-z_]\w*`)
	// variable matches what is between the braces: NAME, env:NAME or NAME:-default.
	variable = regexp.MustCompile(`(?s)^(env:)?([A-Za-z_]\w*|/)(:-.*)?$`)
)

// Expand fills in the references in the server's URL, headers, command, environment and folder, and leaves UserDir as it
// is. If the entry cannot be used, for that or any other reason, the error says why and how to mend it.
func (s *Server) Expand(r *settings.Reader) error {
	p := s.pending
	if p == nil {
		return nil
	}
	if p.problem == nil {
		x := &expansion{Server: s, origin: p.origin, settings: r}
		p.problem = x.run()
	}
	if p.problem != nil {
		return p.problem
	}
	s.pending = nil
	return nil
}

// expansion is the state of one Expand.
type expansion struct {
	*Server
	origin
	settings *settings.Reader
	first    map[string]string // The entry's variables that take precedence over the settings.
	last     map[string]string // Those that stand in for a setting that is not set.
	added    int               // Bytes.
	failures []string
}

func (x *expansion) run() error {
	x.environment()
	if x.API != nil {
		x.description()
	}
	if x.pending.address != "" || x.API != nil {
		x.remote()
	} else {
		x.local()
	}
	if len(x.failures) > 0 {
		return errors.New(strings.Join(x.failures, "; "))
	}
	return nil
}

func (x *expansion) fail(format string, args ...any) {
	if failure := fmt.Sprintf(format, args...); len(x.failures) < 10 && !slices.Contains(x.failures, failure) {
		x.failures = append(x.failures, failure)
	}
}

// environment completes Env. There a reference means the setting, as in "PATH": "/opt/bin:${PATH}". Elsewhere in the
// entry it means the entry's own variable, if there is one.
func (x *expansion) environment() {
	env := x.envFile()
	for _, name := range x.pending.envVars {
		if value := x.settings.String(name, ""); value != "" {
			env[name] = value
		}
	}
	x.last = maps.Clone(env)
	for name, value := range x.Env {
		if !strings.Contains(value, "${") {
			x.last[name] = value
		}
	}
	maps.Copy(env, x.values(x.Env))
	for name, value := range env {
		if name == "" || strings.ContainsAny(name, "=\x00") || strings.Contains(value, "\x00") {
			x.fail("the variable %.50q cannot be put in an environment: correct or remove it", name)
		}
	}
	x.Env, x.first = env, env
}

func (x *expansion) envFile() map[string]string {
	env := map[string]string{}
	if x.pending.envFile == "" {
		return env
	}
	path := x.resolve(x.workspace, x.text(x.pending.envFile))
	text, err := textfile.ReadConfig(path)
	if err != nil {
		x.fail("its envFile cannot be read (%v): create it, or remove the key", err)
		return env
	}
	// Editors take a $ in a value literally, and this parser would not. A NUL, which text never has, stands in for it.
	parsed, err := godotenv.UnmarshalBytes(bytes.ReplaceAll(text, []byte("$"), []byte{0}))
	if _, nameless := parsed[""]; err != nil || nameless { // The parser's message quotes the file.
		x.fail("its envFile %s must have lines of NAME=value, with any quotes closed", path)
		return env
	}
	for name, value := range parsed {
		env[name] = strings.ReplaceAll(value, "\x00", "$")
	}
	return env
}

func (x *expansion) local() {
	x.Dir = x.untilde(x.text(x.Dir))
	if x.elsewhere && !strings.HasPrefix(x.Dir, UserDir) {
		x.Dir = x.resolve(x.workspace, x.Dir)
	}
	written := x.Command
	x.Command = make([]string, len(written))
	for i, word := range written {
		x.Command[i] = x.text(word)
	}
	if len(written) == 1 && !x.exists(x.Command[0]) { // Cursor takes a whole command line.
		x.Command = nil
		for _, word := range split(written[0]) {
			x.Command = append(x.Command, x.text(word))
		}
	}
	if len(x.Command) == 0 || x.Command[0] == "" {
		x.fail("its command is empty: name a program")
		return
	}
	if strings.Contains(x.Command[0], UserDir) {
		x.fail("its program cannot be in %s, which is for args, env and cwd: give a path that all users have", UserDir)
	}
	x.Command[0] = x.untilde(x.Command[0])
	if runtime.GOOS != "windows" {
		var err error
		if x.Command, err = ForUnix(x.Command); err != nil {
			x.fail("%v", err)
		}
	}
	for _, doubt := range x.Doubts() {
		x.warn("%s", doubt)
	}
}

func (x *expansion) remote() {
	address := x.text(x.pending.address)
	x.Headers = x.values(x.Headers)
	for name, setting := range x.pending.envHeaders {
		if value := x.settings.String(setting, ""); value != "" {
			setHeader(x.Headers, name, value)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(x.Headers)) {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(x.Headers[name]) {
			x.fail("header %.50q has a character that HTTP does not allow", name)
		}
	}
	if strings.Contains(fmt.Sprint(address, x.Headers), UserDir) {
		x.fail("%s is for a command: remove it from the url and the headers", UserDir)
	}
	if len(x.failures) > 0 || x.pending.address == "" {
		return
	}
	var err error
	if x.URL, err = ParseURL(address); err != nil {
		x.fail("url %v", err)
	}
}

// values expands each value, and warns of references that lack their braces.
func (x *expansion) values(written map[string]string) map[string]string {
	values := make(map[string]string, len(written))
	for _, name := range slices.Sorted(maps.Keys(written)) {
		values[name] = x.text(written[name])
		if values[name] == written[name] && settings.LacksBraces(written[name]) {
			x.warn("$NAME in %.50q is sent as it is written: for a setting, write ${NAME}", name)
		}
	}
	return values
}

// text replaces references in one pass, so that a value is never read as another reference.
func (x *expansion) text(written string) string {
	return reference.ReplaceAllStringFunc(written, func(match string) string {
		if x.added > maxExpanded {
			return ""
		}
		value := x.replace(match)
		if x.added += len(value); x.added > maxExpanded {
			x.fail("its variables come to more than the limit of %d bytes", maxExpanded)
		}
		return value
	})
}

// replace returns what a reference stands for. What is not a reference in this file's client stays as it is.
func (x *expansion) replace(match string) string {
	if !strings.HasSuffix(match, "}") {
		if !x.dollars {
			return match
		}
		return cmp.Or(x.lookup(match[1:], true), match)
	}
	if match[0] == '{' && !x.braces {
		return match
	}
	inner := match[strings.Index(match, "{")+1 : len(match)-1]
	if parts := variable.FindStringSubmatch(inner); parts != nil {
		value := x.lookup(parts[2], parts[1] == "")
		if value == "" && parts[3] == "" {
			x.fail("the variable %.100s is not set: set it in %s or the environment", parts[2], settings.File)
		}
		return cmp.Or(value, strings.TrimPrefix(parts[3], ":-"))
	}
	switch kind, argument, _ := strings.Cut(inner, ":"); kind {
	case "input":
		return x.input(argument)
	case "file":
		text, err := textfile.ReadConfig(x.resolve(x.folder, argument))
		if err != nil {
			x.fail("a file that it refers to cannot be read (%v): create it, or write the value", err)
		}
		return x.secret(strings.TrimSpace(string(text)))
	case "config", "command", "workspaceFolder":
		x.fail("only the editor knows the value of ${%s:...}: write the value, or ${VARIABLE}", kind)
	}
	return match
}

// lookup returns a variable's value, or "". ownFirst lets the entry's own variable take precedence over the setting.
func (x *expansion) lookup(name string, ownFirst bool) string {
	if "${"+name+"}" == UserDir {
		return UserDir
	}
	value := x.settings.String(name, x.settings.String(strings.ToUpper(name), ""))
	if ownFirst {
		value = cmp.Or(x.first[name], value)
	}
	return cmp.Or(x.secret(cmp.Or(value, x.first[name], x.last[name])), x.variable(name))
}

// input returns a value that VS Code would ask for.
func (x *expansion) input(id string) string {
	setting := "INPUT_" + strings.ToUpper(strings.ReplaceAll(Name(id), "-", "_"))
	if value := x.settings.String(setting, ""); value != "" {
		return x.secret(value)
	}
	if x.inputs[id] == "" {
		x.fail("${input:%.100s} asks the editor for a value: set %.100s in %s or the environment", id, setting, settings.File)
	}
	return x.inputs[id]
}

func (x *expansion) secret(value string) string {
	if value != "" && value != x.home && !slices.Contains(x.Secrets, value) {
		x.Secrets = append(x.Secrets, value)
	}
	return value
}
