package serversfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

var errNoName = errors.New("its name has no letter from a to z, and no digit: rename it")

var (
	// readKeys are those of entry.
	readKeys = []string{
		"type", "transport", "url", "serverurl", "httpurl", "headers", "http_headers", "env_http_headers", "requestinit",
		"bearer_token", "bearer_token_env_var", "command", "args", "cwd", "env", "environment", "envfile", "env_vars",
		"disabled", "enabled", "process", "serial", "roots", "openapi", "operations", "externalrefs", "slashes",
	}
	// clientKeys only tell a client how to treat the server.
	clientKeys = []string{
		"description", "name", "autoapprove", "alwaysallow", "trust", "timeout", "transporttype", "source", "settings", "gallery",
		"version", "dev", "required", "startup_timeout_sec", "startup_timeout_ms", "tool_timeout_sec",
	}
	// toolFilters keep tools from a client's model. Here that is the policy's job.
	toolFilters = []string{"includetools", "excludetools", "enabled_tools", "disabled_tools", "disabledtools"}
)

const namedStrings = `an object of strings, such as {"NAME": "value"}`

// shapes says how to write the keys of entry that are not strings.
var shapes = map[string]string{
	"args":     `a list of strings, such as ["-y", "name"]`,
	"env_vars": `a list of names, such as ["NAME"]`,
	"serial":   "true or false, without quotes",

	"operations":   `a list of strings, such as ["get*", "tag:issues"]`,
	"slashes":      `a list of arguments' names, such as ["path"]`,
	"externalrefs": "true or false, without quotes",

	"env": namedStrings, "environment": namedStrings, "headers": namedStrings, "http_headers": namedStrings,
	"env_http_headers": namedStrings, "requestinit.headers": namedStrings, "requestinit": "an object",
}

// entry has every client's keys for a server.
type entry struct {
	Type                    string
	URL, ServerURL, HTTPURL string
	Headers                 map[string]scalar
	RequestInit             struct{ Headers map[string]scalar }
	Command                 json.RawMessage // A string; opencode's list; Zed's older object.
	Args                    []scalar
	Cwd, EnvFile            string
	Env, Environment        map[string]scalar

	// Codex's.
	HTTPHeaders       map[string]scalar `json:"http_headers"`
	EnvHTTPHeaders    map[string]string `json:"env_http_headers"`
	BearerToken       string            `json:"bearer_token"`
	BearerTokenEnvVar string            `json:"bearer_token_env_var"`
	EnvVars           []variableName    `json:"env_vars"`

	// The gateway's.
	Process string
	Serial  *bool
	Roots   any // Some clients have a list of their own roots under this key.

	// A REST API's.
	OpenAPI             string
	Operations, Slashes patterns
	ExternalRefs        bool
}

// scalar is a string that may also be written as a number or a boolean.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	if bytes.ContainsAny(data[:1], `"[{n`) {
		return json.Unmarshal(data, (*string)(s))
	}
	*s = scalar(data)
	return nil
}

// variableName is a string, or an object with a name.
type variableName string

func (v *variableName) UnmarshalJSON(data []byte) error {
	if named := asObject(data).get("name"); named != nil {
		data = named
	}
	return json.Unmarshal(data, (*string)(v))
}

// server reads the entry. What is wrong with it is kept for Expand to report.
func (r rawEntry) server() (s Server, enabled bool) {
	keys := asObject(r.raw)
	if string(keys.get("disabled")) == "true" || string(keys.get("enabled")) == "false" {
		return s, false
	}
	s = Server{Key: r.key, Name: Name(r.key), pending: &pending{origin: r.from}}
	s.pending.problem = s.fill(r.raw, keys)
	for _, key := range keys.keys() {
		switch lower := strings.ToLower(key); {
		case slices.Contains(toolFilters, lower):
			if len(keys.words(key)) > 0 {
				s.warn("%q is not applied, so every tool is offered: limit them with a rule in the policy", key)
			}
		case !slices.Contains(readKeys, lower) && !slices.Contains(clientKeys, lower):
			s.warn("the key %.50q is ignored", key)
		}
	}
	return s, true
}

func (s *Server) fill(raw json.RawMessage, keys object) error {
	if keys == nil {
		return errors.New("must be an object with a url or a command")
	}
	for _, key := range []string{"disabled", "enabled"} {
		if value := keys.get(key); value != nil && json.Unmarshal(value, new(bool)) != nil {
			return fmt.Errorf("%s must be true or false, without quotes", key)
		}
	}
	var e entry
	if err := e.read(raw); err != nil {
		return err
	}
	if transport := keys.get("transport"); asObject(transport) != nil { // Cline may put the same keys one level down.
		if err := e.read(transport); err != nil {
			return err
		}
	}
	command, err := e.command()
	if err != nil {
		return err
	}
	if s.API, err = e.api(keys); err != nil {
		return err
	}
	if s.API == nil && (e.Operations != nil || e.Slashes != nil || e.ExternalRefs) {
		s.warn("operations, slashes and externalRefs apply only with openapi")
	}
	if s.Process, err = ParseProcess(e.Process); err != nil {
		return fmt.Errorf("process %w", err)
	}
	switch roots := e.Roots.(type) {
	case nil:
	case bool:
		s.Roots = roots
	default:
		s.warn("roots is ignored, since it is not true or false")
	}
	s.Serial, s.Env = e.Serial, texts(e.Environment, e.Env)
	s.pending.envFile = strings.TrimSpace(e.EnvFile)
	for _, name := range e.EnvVars {
		s.pending.envVars = append(s.pending.envVars, string(name))
	}
	address := strings.TrimSpace(cmp.Or(e.HTTPURL, e.ServerURL, e.URL))
	isLocal := slices.Contains([]string{"stdio", "local"}, strings.ToLower(e.Type))
	switch {
	case s.API != nil:
	case address == "" && command == nil && (keys.get("settings") != nil || keys.get("source") != nil):
		return errors.New("a Zed extension starts it: write its command and args, or its url")
	case address == "" && command == nil:
		return errors.New("needs either a url or a command")
	case address != "" && command != nil && e.Type == "":
		return errors.New("has both a url and a command: remove one")
	case command != nil && (address == "" || isLocal):
		s.Command, s.Dir = command, e.Cwd
		return nil
	}
	s.pending.address, s.pending.envHeaders = address, e.EnvHTTPHeaders
	s.Headers = texts(e.RequestInit.Headers, e.HTTPHeaders, e.Headers)
	if e.BearerTokenEnvVar != "" {
		e.BearerToken = "${env:" + e.BearerTokenEnvVar + "}"
	}
	if e.BearerToken != "" {
		setHeader(s.Headers, "Authorization", "Bearer "+e.BearerToken)
	}
	if s.Process != "" || s.Serial != nil || s.Roots {
		s.warn("process, serial and roots apply only to a command")
	}
	return nil
}

func (e *entry) read(raw json.RawMessage) error {
	err := json.Unmarshal(raw, e)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		key := strings.ToLower(wrong.Field)
		return fmt.Errorf("%s must be %s", key, cmp.Or(shapes[key], "a string"))
	}
	if err != nil {
		return errors.New("a value has the wrong JSON type")
	}
	return nil
}

// command returns the program and its arguments, or nil if the entry has none.
func (e *entry) command() ([]string, error) {
	var program string
	var list []scalar
	var nested struct {
		Path string
		Args []scalar
		Env  map[string]scalar
	}
	switch {
	case e.Command == nil:
	case json.Unmarshal(e.Command, &program) == nil:
	case json.Unmarshal(e.Command, &list) == nil:
		if len(list) > 0 {
			program, e.Args = string(list[0]), append(list[1:], e.Args...)
		}
	case json.Unmarshal(e.Command, &nested) == nil:
		program, e.Args, e.Environment = nested.Path, nested.Args, nested.Env
	default:
		return nil, errors.New("command must be a string, or a list of strings")
	}
	if program = strings.TrimSpace(program); program == "" {
		return nil, nil
	}
	command := []string{program}
	for _, arg := range e.Args {
		command = append(command, string(arg))
	}
	return command, nil
}

// texts merges maps. The later ones take precedence.
func texts(all ...map[string]scalar) map[string]string {
	merged := map[string]string{}
	for _, values := range all {
		for _, name := range slices.Sorted(maps.Keys(values)) {
			merged[strings.TrimSpace(name)] = string(values[name])
		}
	}
	return merged
}

// setHeader replaces the header, however its name was spelt.
func setHeader(headers map[string]string, name, value string) {
	maps.DeleteFunc(headers, func(other, _ string) bool { return strings.EqualFold(other, name) })
	headers[name] = value
}
