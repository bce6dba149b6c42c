package stack

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"mcpgate/internal/textfile"
)

const maxProject = 16 << 20

// project is the part of `docker compose config --format json` that Check reads.
type project struct {
	Services map[string]container
	Networks map[string]struct{ Name string }
}

type container struct {
	Labels        map[string]string
	Build         struct{ Dockerfile string }
	Ports         []json.RawMessage
	Environment   map[string]string
	MemoryLimit   json.Number `json:"mem_limit"`
	NetworkMode   string      `json:"network_mode"`
	ContainerName string      `json:"container_name"`
	Networks      map[string]*struct{ Aliases []string }
}

// infrastructure names the gateway's own containers. privateNetworks maps each of its networks to the one backend, if
// any, that may join it.
var (
	infrastructure  = []string{"traefik", "prepare", "auth", "redis"}
	privateNetworks = map[string]string{
		"mcpgate-auth": "", "mcpgate-store": "", "mcpgate-fetch": "mcp-fetch", "mcpgate-notes": "mcp-notes", "mcpgate-notes-bucket": "mcp-notes",
	}
)

// Check reads the merged Compose configuration, and reports each way in which a backend would not be behind the sign-in,
// or the stack could not serve.
func Check(merged io.Reader, domain, httpsMode string) error {
	var p project
	if err := json.NewDecoder(io.LimitReader(merged, maxProject)).Decode(&p); err != nil || len(p.Services) == 0 {
		return errors.New("standard input must be the output of: docker compose config --format json")
	}
	files, taken := definingFiles(), map[string]string{}
	problems := p.checkHTTPS(httpsMode, domain)
	for _, name := range slices.Sorted(maps.Keys(p.Services)) {
		found := p.Services[name].checkMemory()
		if len(files[name]) > 1 {
			found = append(found, "is defined in several files, which Compose would merge. Rename one.")
		}
		if !slices.Contains(infrastructure, name) {
			found = slices.Concat(found, p.checkNetworks(name), p.checkLabels(name, domain, taken))
		}
		if p.isBundledHub(name, files[name]) {
			files[name] = []string{hubFile}
		} else if name != "traefik" {
			found = append(found, p.checkNotHub(name)...)
		}
		where := strings.Join(files[name], " and ")
		if where == "" {
			where = "docker-compose.override.yml"
		}
		for _, problem := range found {
			problems = append(problems, fmt.Sprintf("%s: %s %s", where, name, problem))
		}
	}
	if len(problems) > 0 {
		return errors.New("nothing was started, because:\n  " + strings.Join(problems, "\n  "))
	}
	return nil
}

// Services returns the services that have a folder of their name here.
func Services() (names []string) {
	for name, files := range definingFiles() {
		if strings.HasPrefix(name, "mcp-") && slices.Contains(files, filepath.Join(name, "docker-compose.yml")) {
			names = append(names, name)
		}
	}
	return slices.Sorted(slices.Values(names))
}

// definingFiles finds the files in which each service is written. The merged configuration does not say.
func definingFiles() map[string][]string {
	files := map[string][]string{}
	paths, _ := filepath.Glob("*/docker-compose.yml")
	for _, path := range paths {
		folder := filepath.Dir(path)
		if !strings.HasPrefix(folder, "mcp-") && !slices.Contains(infrastructure, folder) {
			continue
		}
		text, err := textfile.ReadConfig(path)
		if err != nil {
			continue
		}
		var file struct{ Services map[string]any }
		if err := textfile.PeekYAML(text, &file); err != nil {
			continue
		}
		for name := range file.Services {
			files[name] = append(files[name], path)
		}
	}
	return files
}

func (p project) checkNetworks(name string) (problems []string) {
	c := p.Services[name]
	if len(c.Ports) > 0 {
		problems = append(problems, "publishes a port, which would bypass the sign-in. Remove ports:, since Traefik reaches it without.")
	}
	if c.NetworkMode != "" && c.NetworkMode != "none" {
		problems = append(problems, "sets network_mode, which would bypass the gateway's networks. Use networks: [public].")
	}
	names := []string{c.ContainerName}
	for _, key := range slices.Sorted(maps.Keys(c.Networks)) {
		if owner, private := privateNetworks[p.Networks[key].Name]; private && owner != name {
			problems = append(problems, fmt.Sprintf("joins the gateway's own network %s. Use networks: [public].", key))
		}
		if c.Networks[key] != nil {
			names = append(names, c.Networks[key].Aliases...)
		}
	}
	if slices.Contains(names, "auth") || slices.Contains(names, "traefik-api") {
		problems = append(problems, "takes a name by which the gateway's parts find each other. Remove its container_name or alias.")
	}
	return problems
}

// reachable reports whether the service is on the network where Traefik will look for it.
func (p project) reachable(name, network string) bool {
	on := func(c container) bool {
		return slices.ContainsFunc(slices.Collect(maps.Keys(c.Networks)), func(key string) bool { return p.Networks[key].Name == network })
	}
	return on(p.Services[name]) && on(p.Services["traefik"])
}
