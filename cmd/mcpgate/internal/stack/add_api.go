package stack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"

	"mcpgate/internal/atomicfile"
	"mcpgate/internal/netguard"
	"mcpgate/mcp-bridge/bridge"
)

// descriptionDir holds the copy of a description, in the service's folder and at the root of its container.
const descriptionDir = "openapi"

// restAPI is what add has found out about a REST API.
type restAPI struct {
	*bridge.Preview
	copies   map[string]string // The description's files, by their paths below the gateway's folder.
	settings [][2]string       // The bridge's, less those that may hold a key.
}

// completeAPI loads the description as the bridge will.
func (s *NewService) completeAPI(ctx context.Context) error {
	address := s.API.URL()
	if address != nil && netguard.IsLoopbackHost(address.Hostname()) {
		return errors.New("its OpenAPI description is on localhost, which means something else inside a container: save it as a file")
	}
	preview, err := bridge.PreviewAPI(ctx, s.Server)
	if err == nil && address != nil && s.URL == nil { // A later version of the description must not choose where credentials go.
		s.URL = preview.Base
		preview, err = bridge.PreviewAPI(ctx, s.Server)
	}
	if err != nil {
		return err
	}
	if err := s.useProxy(preview.Base); err != nil {
		return err
	}
	s.Inspect, s.api = true, &restAPI{Preview: preview}
	if address != nil {
		s.Env["BRIDGE_OPENAPI"] = s.API.Description
	} else if err := s.planCopies(); err != nil {
		return err
	}
	s.api.set("BRIDGE_OPERATIONS", strings.Join(s.API.Operations, ","))
	s.api.set("BRIDGE_SLASHES", strings.Join(s.API.Slashes, ","))
	if s.API.ExternalRefs {
		s.api.set("BRIDGE_EXTERNAL_REFS", "true")
	}
	return nil
}

func (a *restAPI) set(name, value string) {
	if value != "" {
		a.settings = append(a.settings, [2]string{name, value})
	}
}

// planCopies gives the container a copy of the description, and nothing else of the folder that it is in.
func (s *NewService) planCopies() error {
	s.api.copies = map[string]string{}
	for _, name := range s.api.Files {
		text, err := os.ReadFile(filepath.Join(filepath.Dir(s.API.Description), name))
		if err != nil {
			return err
		}
		s.api.copies[filepath.Join(s.Name, descriptionDir, name)] = string(text)
	}
	s.Volumes = []Volume{{Host: path.Join(s.Name, descriptionDir), Target: "/" + descriptionDir, ReadOnly: true}}
	s.api.set("BRIDGE_OPENAPI", path.Join("/", descriptionDir, s.api.Files[0]))
	return nil
}

// isCopied reports whether the service's folder has the description as it is now. It holds for a service that has none.
func (a *restAPI) isCopied() bool {
	if a == nil {
		return true
	}
	for name, text := range a.copies {
		if !holds(name, text) {
			return false
		}
	}
	return true
}

// writeCopies lets anyone read them, whatever the umask, since the bridge runs as another user.
func (a *restAPI) writeCopies() error {
	if a == nil {
		return nil
	}
	for name, text := range a.copies {
		err := os.MkdirAll(filepath.Dir(name), 0o755)
		if err == nil && !holds(name, text) {
			err = atomicfile.Create(name, []byte(text), 0o644)
		}
		for dir := filepath.Dir(name); err == nil && filepath.Dir(dir) != "."; dir = filepath.Dir(dir) {
			err = os.Chmod(dir, 0o755)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// print lists the tools, and a policy for them. Its last rule also catches the writes that the description gains later.
func (a *restAPI) print(service string, out io.Writer) {
	if a == nil {
		return
	}
	fmt.Fprintf(out, "\nIts tools (%d), which call %s://%s%s:\n", len(a.Tools), a.Base.Scheme, a.Base.Host, a.Base.EscapedPath())
	var reads []string
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, tool := range a.Tools {
		fmt.Fprintf(table, "  %s\t%s\n", tool.Name, tool.Route)
		if tool.ReadOnly {
			reads = append(reads, `"`+tool.Name+`"`)
		}
	}
	_ = table.Flush()
	for _, warning := range a.Warnings {
		fmt.Fprintln(out, "Warning:", warning)
	}
	fmt.Fprint(out, "\nTo make every write wait for approval, put this in the policy file, before any wider rule.\n"+
		"If these are its first rules, other services will need one too.\n\nrules:\n")
	if reads != nil {
		fmt.Fprintf(out, "  - {who: everyone, service: %s, tools: [%s], effect: allow}\n", service, strings.Join(reads, ", "))
	}
	fmt.Fprintf(out, "  - {who: everyone, service: %s, tools: \"*\", effect: ask}\n", service)
	if len(a.Schemes) > 0 {
		fmt.Fprintf(out, "credentials:\n  - {service: %s, %s}\n", service, sampleCredential(a.Schemes))
	}
	if slices.ContainsFunc(a.Schemes, lacksPrefix) {
		fmt.Fprintln(out, `  # The description does not give the prefix. Some APIs want "Token ", or "".`)
	}
}

// lacksPrefix reports whether a scheme is an API key in Authorization, which is how Swagger 2.0 has to describe a bearer token.
func lacksPrefix(s bridge.Scheme) bool {
	return s.Prefix == "" && s.In == "header" && strings.EqualFold(s.Name, "Authorization")
}

// sampleCredential returns the keys of a credential that each user pastes.
func sampleCredential(schemes []bridge.Scheme) string {
	has := func(prefix string) bool {
		return slices.ContainsFunc(schemes, func(s bridge.Scheme) bool { return s.Prefix == prefix })
	}
	// A cookie beside other schemes is a browser's session, which nobody would paste.
	if others := slices.DeleteFunc(slices.Clone(schemes), func(s bridge.Scheme) bool { return s.In == "cookie" }); len(others) > 0 {
		schemes = others
	}
	switch {
	case slices.ContainsFunc(schemes, lacksPrefix):
		return `header: Authorization, prefix: "Bearer ", paste: Your token`
	case has(""):
		return "header: X-Api-Key, paste: Your API key"
	case has("Basic") && !has("Bearer"):
		return `header: Authorization, paste: "Your user and password, as USER:PASSWORD"`
	case has("Bearer"):
		return "header: Authorization, paste: Your token"
	}
	return fmt.Sprintf("header: Authorization, prefix: %q, paste: Your token", schemes[0].Prefix+" ")
}
