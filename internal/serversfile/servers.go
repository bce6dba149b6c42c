// Package serversfile reads the list of MCP servers that desktop clients and editors keep.
//
//	servers.go    Server, and Read
//	document.go   JSON or TOML, and where each client keeps its entries
//	entry.go      the keys of one entry
//	api.go        those of a REST API
//	origin.go     what a file's place says about its folders
//	expand.go     variables
//	command.go    commands that were written as one line, or for Windows
//	doubts.go     commands that start, but do not work as they were meant to
package serversfile

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"mcpgate/internal/textfile"
)

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// Server is one entry of the file. If Expand succeeds, it has an API, or else either a URL or a Command.
type Server struct {
	// Key is what the file calls the entry.
	Key string
	// Name is the entry's key, reduced to what fits in a URL. It is empty if nothing fits, or if another entry has that name.
	Name string
	// URL ("url", "serverUrl" or "httpUrl") is a remote server's MCP endpoint. For an API it is the base of all
	// paths, and nil leaves that to the description.
	URL *url.URL
	// API is set if the server is a REST API.
	API *API
	// Headers ("headers") are added to each request to a remote server.
	Headers map[string]string
	// Command ("command", then "args") starts a stdio server.
	Command []string
	// Env ("env", over "envFile") holds the command's environment variables.
	Env map[string]string
	// Dir ("cwd") is the command's working folder. Empty means that of this process.
	Dir string
	// Process ("process") says who gets a child of their own. Empty means PerSession.
	Process Process
	// Serial ("serial") makes the calls of tools that are not read-only run one at a time in each child.
	// If it is nil, that holds unless Process is PerSession.
	Serial *bool
	// Roots ("roots") lets the child ask the client for roots.
	Roots bool
	// DataDir holds the users' folders. It is not a key of the file.
	DataDir string
	// Secrets are the values that Expand took from variables and files, which may be keys.
	Secrets []string
	// Warnings describe what is valid in the entry, but probably a mistake.
	Warnings []string

	pending *pending // Nil after Expand.
}

// pending is what Read leaves for Expand.
type pending struct {
	origin
	problem    error             // Why the entry cannot be used.
	address    string            // The URL as written.
	envFile    string            // The path as written.
	envVars    []string          // Settings that the command gets, if they are set.
	envHeaders map[string]string // For each header, the setting that is its value, if that is set.
}

// Read returns the enabled servers in the file at path, in order of name. It fails only if the whole file is unusable.
// A bad entry is returned with the others, and its Expand says what is wrong.
func Read(path string) ([]Server, error) {
	text, err := textfile.ReadConfig(path)
	if err != nil {
		return nil, err
	}
	list, err := parse(text, locate(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

func parse(text []byte, from origin) ([]Server, error) {
	document, err := decode(text)
	if err != nil {
		return nil, err
	}
	entries, err := document.entries(from)
	if err != nil {
		return nil, err
	}
	var list []Server
	taken := map[string]bool{}
	for _, e := range entries {
		server, enabled := e.server()
		if !enabled {
			continue
		}
		if e.repeated {
			server.warn("the file has this name more than once, and only the last entry counts: rename or remove the others")
		}
		switch {
		case server.Name == "":
			server.pending.problem = errNoName
		case taken[server.Name]:
			server.pending.problem = fmt.Errorf("another server also has the name %s: rename one", server.Name)
			server.Name = ""
		}
		taken[server.Name] = true
		list = append(list, server)
	}
	slices.SortStableFunc(list, func(a, b Server) int { return strings.Compare(a.Name, b.Name) })
	return list, nil
}

// Name turns whatever someone called a server into a name that fits in a URL.
func Name(text string) string {
	return strings.Trim(notInName.ReplaceAllString(strings.ToLower(text), "-"), "-")
}

func (s *Server) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf("server %q: ", s.Name)+fmt.Sprintf(format, args...))
}
