package stack

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
)

var variableName = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// smallRule matches requests whose body is known to be small, for which Traefik then allocates a small ForwardAuth
// buffer. Traefik tries it before the service's main rule, because it is longer.
const smallRule = "Host(`%s.${BASE_DOMAIN}`) && (HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$$`) || !Method(`POST`))"

// composeFile has an image that is inspected under a name that no service can have, on a network that only its bridge joins.
const composeFile = `services:
  {{.Name}}{{if .Fronted}}_image{{end}}:
{{- if .Image}}
    extends: {file: ../compose.base.yml, service: image}
    image: {{quote .Image}}
    healthcheck: {test: [CMD, /.mcpgate/mcpgate, stack, probe, "http://localhost:{{.Port}}{{.Path}}"], interval: 10s}
{{- else}}
    extends: {file: ../compose.base.yml, service: {{if .Command}}stdio{{else}}bridged{{end}}}
    build: {context: .., dockerfile: mcp-bridge/Dockerfile, target: {{.Stage}}{{with .Base}}, args: {SERVER_BASE: {{quote .}}}{{end}}}
{{- end}}
{{- with .BaseDir}}
    working_dir: {{quote .}}
{{- end}}
{{- with .Words}}
    command: [{{join . ", "}}]
{{- end}}
{{- with .Settings}}
    environment: { {{- join . ", " -}} }
{{- end}}
{{- with .Mounts}}
    volumes: [{{join . ", "}}]
{{- end}}
{{- if .Env}}
    env_file: .env
{{- end}}
{{- if .Fronted}}
    networks: [{{.Name}}_image]
  {{.Name}}:
    extends: {file: ../compose.base.yml, service: bridged}
    build: {context: .., dockerfile: mcp-bridge/Dockerfile, target: proxy}
    environment:
      BRIDGE_URL: http://{{.Name}}_image:{{.Port}}{{.Path}}
      BRIDGE_HEADERS: '{"Host": "{{or .Host (print .Name ".${BASE_DOMAIN}")}}"}'
    depends_on: [{{.Name}}_image]
    networks: [public, {{.Name}}_image]
{{- else if not .Command}}
    networks: [public]
{{- end}}
    labels:
      traefik.enable: "true"
      traefik.http.routers.{{.Name}}.rule: Host(` + "`{{.Name}}.${BASE_DOMAIN}`" + `)
      traefik.http.routers.{{.Name}}.middlewares: mcp-auth{{if .Inspect}}-body{{end}}@docker{{.Middlewares}}
{{- if .Inspect}}
      traefik.http.routers.{{.Name}}-small.rule: {{.SmallRule}}
      traefik.http.routers.{{.Name}}-small.middlewares: mcp-auth-body-small@docker{{.Middlewares}}
{{- end}}
      traefik.http.services.{{.Name}}.loadbalancer.server.port: "{{if .Fronted}}3000{{else}}{{.Port}}{{end}}"
{{- if and (ne .Path "/mcp") (not .Fronted)}}
      traefik.http.middlewares.{{.Name}}-path.replacepath.path: {{quote .Path}}
{{- end}}
{{- if and .Host (not .Fronted)}}
      traefik.http.middlewares.{{.Name}}-host.headers.customrequestheaders.Host: {{quote .Host}}
{{- end}}
networks: {public: {external: true}{{if .Fronted}}, {{.Name}}_image: {}{{end}}}
{{- if .Command}}
volumes: { {{- .Name}}-data: {}}
{{- end}}
`

// quote writes a YAML string. Go's quoting is valid YAML, and $$ keeps Compose from substituting.
func quote(text string) string { return strings.ReplaceAll(strconv.Quote(text), "$", "$$") }

// Fronted reports whether the service is an image with the bridge in front of it.
func (s *NewService) Fronted() bool { return s.Image != "" && s.Inspect }

// render returns the compose file, and the .env that keeps keys out of that file, which people commit.
func (s *NewService) render() (compose, env string, err error) {
	words := s.words()
	for _, name := range slices.Sorted(maps.Keys(s.Env)) {
		if !variableName.MatchString(name) {
			return "", "", fmt.Errorf("%q is not the name of a variable", name)
		}
		env += settings.Line(name, s.Env[name]) + "\n"
	}
	middlewares := ""
	if s.Path != "/mcp" && !s.Fronted() {
		middlewares += "," + s.Name + "-path"
	}
	if s.Host != "" && !s.Fronted() {
		middlewares += "," + s.Name + "-host"
	}
	var text strings.Builder
	file := template.Must(template.New("").Funcs(template.FuncMap{"quote": quote, "join": strings.Join}).Parse(composeFile))
	err = file.Execute(&text, struct {
		*NewService
		Stage, Base, BaseDir, Middlewares, SmallRule string
		Words, Settings, Mounts                      []string
	}{s, s.stage, s.base, s.baseDir, middlewares, fmt.Sprintf(smallRule, s.Name), words, s.bridgeSettings(), s.mounts()})
	return text.String(), env, err
}

// words returns the command in YAML. An argument that was filled in from a variable moves to Env, where Compose finds it.
func (s *NewService) words() []string {
	var words []string
	for i, word := range s.Command {
		if slices.ContainsFunc(s.Secrets, func(secret string) bool { return strings.Contains(word, secret) }) {
			name := fmt.Sprint("BRIDGE_ARGUMENT_", i) // The bridge keeps BRIDGE_ variables from the child.
			s.Env[name] = word
			words = append(words, `"${`+name+`}"`)
		} else {
			words = append(words, quote(word))
		}
	}
	return words
}

// bridgeSettings returns, in YAML, the settings with which the bridge runs a command or serves a REST API.
func (s *NewService) bridgeSettings() []string {
	var pairs []string
	set := func(name, value string) {
		if _, given := s.Env[name]; !given { // Compose would let this override --env.
			pairs = append(pairs, name+": "+quote(value))
		}
	}
	if s.api != nil {
		for _, setting := range s.api.settings {
			set(setting[0], setting[1])
		}
	}
	if len(s.Command) == 0 {
		return pairs
	}
	set("BRIDGE_PROCESS", string(cmp.Or(s.Process, serversfile.PerUser)))
	if s.Serial != nil {
		set("BRIDGE_SERIAL", strconv.FormatBool(*s.Serial))
	}
	if s.Roots {
		set("BRIDGE_ROOTS", "true")
	}
	set("BRIDGE_DATA_DIR", bridgeData)
	return pairs
}

// mounts returns the service's volumes in YAML.
func (s *NewService) mounts() []string {
	var mounts []string
	if s.Image != "" {
		mounts = append(mounts, `"../logs/.probe:/.mcpgate:ro"`)
	}
	if len(s.Command) > 0 {
		mounts = append(mounts, quote(s.Name+"-data:"+bridgeData))
	}
	for _, v := range s.Volumes {
		// With the short syntax, Docker would make a missing folder, empty and root's.
		const bind = "{type: bind, source: %s, target: %s, read_only: %t, bind: {create_host_path: false}}"
		mounts = append(mounts, fmt.Sprintf(bind, quote(v.source()), quote(v.Target), v.ReadOnly))
	}
	return mounts
}
