package stack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mcpgate/internal/atomicfile"
	"mcpgate/internal/directory"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/service"
	"mcpgate/internal/settings"
)

const defaultPort = 3000

var (
	endpointPath = regexp.MustCompile(`^(/[\w.~-]*)+$`)
	hostHeader   = regexp.MustCompile(`^[\w.-]+(:\d+)?$`)
)

// NewService describes a service to add: an image that speaks Streamable HTTP, a command, a remote URL or a REST API.
type NewService struct {
	// Server holds the name, the variables (--env), and the command or URL if there is no Image. For a command it also
	// holds --process, which is user if empty, --serial and --roots.
	serversfile.Server
	// Image (--image) is a container image that serves Streamable HTTP itself, without the bridge.
	Image string
	// Port (--port) is where the image listens.
	Port int
	// Path (--path) is the image's MCP endpoint. Traefik rewrites each request's path to it.
	Path string
	// Host (--host) replaces the Host header, for an image that refuses any but its own.
	Host string
	// Inspect (--inspect) makes ForwardAuth send auth each request's body, which tool rules need. It puts the bridge
	// in front of an Image, to hide the tools that those rules refuse.
	Inspect bool
	// Volumes (--volume) are the host's folders that the server gets.
	Volumes []Volume

	fromFile bool     // The entry was written for a desktop, and gets only those Volumes that it refers to.
	used     []Volume // Those that it refers to.
	stage    string   // The stage of mcp-bridge/Dockerfile that can run it.
	base     string   // For the stage "image": the image, and its working folder.
	baseDir  string
	policy   *policyEdit // Set for a remote server with its own sign-in.
	api      *restAPI    // Set for a REST API.
	notes    []string    // What to check after the files are written.
}

// Add writes mcp-NAME/docker-compose.yml, and beside it a .env for the service's variables. It overwrites neither, and
// writes nothing for a server that could not run. A remote server with its own sign-in also gets its entry in the policy.
func Add(ctx context.Context, s NewService, r *settings.Reader, out io.Writer) error {
	s.Env = maps.Clone(s.Env)
	if s.Env == nil {
		s.Env = map[string]string{}
	}
	if err := s.complete(ctx, r); err != nil {
		return err
	}
	if s.Name == directory.Hub {
		s.note("It takes the place of the gateway's own hub. To keep that, remove this file and choose another name.")
	}
	if err := s.checkVolumes(); err != nil {
		return err
	}
	compose, env, err := s.render()
	if err != nil {
		return err
	}
	path := filepath.Join(s.Name, "docker-compose.yml")
	if _, err := os.Lstat(path); err == nil {
		if holds(path, compose) && holds(filepath.Join(s.Name, settings.File), env) && s.api.isCopied() {
			fmt.Fprintf(out, "%s is already added, with the same values.\n", s.Name)
			if s.URL == nil && s.API == nil {
				return nil
			}
			return s.finish(out) // What the server says may have changed.
		}
		remove := "the folder " + s.Name
		if s.Name == directory.Hub { // That folder has the gateway's own files too.
			remove = "it and any .env beside it"
		}
		return fmt.Errorf("%s already exists: edit it, choose another name, or remove %s to add it again", path, remove)
	}
	if err := os.MkdirAll(s.Name, 0o755); err != nil {
		return err
	}
	if err := s.api.writeCopies(); err != nil {
		return err
	}
	if err := writeEnv(filepath.Join(s.Name, settings.File), env); err != nil {
		return err
	}
	if err := atomicfile.Create(path, []byte(compose), 0o644); err != nil {
		return err
	}
	fmt.Fprintf(out, "Wrote %s. After just up, it is at https://%s.%s/mcp\n", path, s.Name, cmp.Or(r.BaseDomain(), "<your domain>"))
	return s.finish(out)
}

func (s *NewService) finish(out io.Writer) error {
	for _, note := range s.notes {
		fmt.Fprintln(out, "  Note:", note)
	}
	s.api.print(s.Name, out)
	return s.policy.write(out)
}

// AddFrom adds each server in a servers file. One that cannot be added does not stop the rest. like holds the flags, over
// which an entry's own keys take precedence.
func AddFrom(ctx context.Context, file string, like NewService, r *settings.Reader, out io.Writer) error {
	list, err := serversfile.Read(file)
	if err != nil {
		return err
	}
	if len(list) == 0 {
		return fmt.Errorf("%s has no enabled server, so nothing was added", file)
	}
	var failures []error
	for _, entry := range list {
		err := entry.Expand(r)
		for _, warning := range entry.Warnings {
			fmt.Fprintln(out, "Warning:", warning)
		}
		if err == nil {
			s := like
			s.Server, s.fromFile = entry, true
			s.Process, s.Serial, s.Roots = cmp.Or(entry.Process, like.Process), cmp.Or(entry.Serial, like.Serial), entry.Roots || like.Roots
			if err = s.replaceMCPRemote(); err == nil {
				err = Add(ctx, s, r, out)
			}
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%s was not added: %w", cmp.Or(entry.Name, entry.Key), err))
		}
	}
	return errors.Join(failures...)
}

// complete fills in the defaults and validates the result.
func (s *NewService) complete(ctx context.Context, r *settings.Reader) error {
	given := strings.ToLower(strings.TrimSpace(s.Name))
	s.Name = "mcp-" + strings.TrimPrefix(given, "mcp-")
	s.Port, s.Path = cmp.Or(s.Port, defaultPort), cmp.Or(s.Path, "/mcp")
	switch {
	case !service.IsLabel(s.Name):
		return errors.New("a name is up to 59 letters, digits and inner hyphens")
	case s.Name == "mcp-bridge" || service.Guarded([]string{s.Name}):
		return fmt.Errorf("the gateway uses the name %s itself", s.Name)
	case s.Port < 1 || s.Port > 65535:
		return errors.New("--port must be from 1 to 65535")
	case !endpointPath.MatchString(s.Path):
		return errors.New("--path must be a plain path, such as /mcp/")
	case s.Host != "" && !hostHeader.MatchString(s.Host):
		return errors.New("--host must be a host name, with or without a port")
	case s.API != nil:
		return s.completeAPI(ctx)
	case s.URL != nil:
		return s.completeRemote(ctx, r)
	case len(s.Command) > 0:
		return s.completeCommand(r)
	}
	return nil
}

func (s *NewService) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(s.notes, note) {
		s.notes = append(s.notes, note)
	}
}

// holds reports whether the file has that text. One that does not exist is empty.
func holds(path, text string) bool {
	found, err := os.ReadFile(path)
	return (err == nil || errors.Is(err, fs.ErrNotExist)) && string(found) == text
}

func writeEnv(path, text string) error {
	if text == "" {
		return nil
	}
	err := atomicfile.Create(path, []byte(text), 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists: move it away, or choose another name", path)
	}
	return err
}
