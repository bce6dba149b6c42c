package stack

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
)

// The folders of the bridge's images.
const (
	bridgeHome = "/home/mcp" // The working folder, with the package caches.
	bridgeData = "/data"     // The users' folders, in a named volume.
)

var (
	loopbackAddress = regexp.MustCompile(`(?i)(^|[/@=])(localhost|127\.0\.0\.1|\[::1\])([:/]|$)`)
	desktopHost     = regexp.MustCompile(`\bhost\.docker\.internal\b`)
	// plainLine matches a command line in which a shell would do nothing but divide the words.
	plainLine = regexp.MustCompile(`^ *[\w@%+=:,./-][\w@%+=:,./ -]*$`)
	shellFlag = regexp.MustCompile(`^-[il]*c$`)
	// bareFlag matches an argument that gives a launcher nothing to run.
	bareFlag = regexp.MustCompile(`^(-\w|--[\w-]+)?$`)
)

// completeCommand fits a command to a container, or says what it would lack there.
func (s *NewService) completeCommand(r *settings.Reader) (err error) {
	if s.Command, err = serversfile.ForUnix(s.Command); err != nil {
		return err
	}
	if err := s.unwrap(); err != nil {
		return err
	}
	// Desktop clients often need a launcher's full path. A Python's is that of an environment, which the image lacks.
	program := s.Command[0]
	if base := path.Base(program); slices.Contains([]string{"npx", "node", "npm", "uvx", "uv", "docker", "podman"}, base) {
		program = base
	}
	s.Command[0] = program
	switch program {
	case "npx", "node", "npm":
		s.stage = "node"
		err = s.checkFiles(r.String("NODE_IMAGE", "") != "")
	case "uvx", "uv", "python", "python3":
		s.stage = "python"
		err = s.checkFiles(r.String("PYTHON_IMAGE", "") != "")
	case "docker", "podman":
		s.stage = "image"
		err = s.convertDockerRun()
	default:
		return fmt.Errorf("the bridge's images have npx and uvx, but not %q: put it in an image, "+
			"and add that with -- docker run IMAGE if it speaks stdio, or with --image if it speaks Streamable HTTP", program)
	}
	if err != nil {
		return err
	}
	if s.stage != "image" && !slices.ContainsFunc(s.Command[1:], func(arg string) bool { return !bareFlag.MatchString(arg) }) {
		return fmt.Errorf("%s has nothing to run: write the server's package or script after it", program)
	}
	if s.fromFile {
		s.Volumes = s.used
	}
	for _, v := range s.Volumes {
		if slices.Contains([]string{bridgeHome, bridgeData, "/tmp", "/mcp-bridge"}, v.Target) {
			return fmt.Errorf("the bridge uses %s itself: give the volume another path in the container", v.Target)
		}
		s.note("The server runs as user 65532, who needs access to %s. Everyone who may use the service shares it.", v.Host)
	}
	s.fitEnvironment()
	if !s.fromFile { // An entry's doubts are among its warnings.
		for _, doubt := range s.Doubts() {
			s.note("%s.", doubt)
		}
	}
	if s.Dir != "" { // Not Compose's working_dir, where the bridge would take a project's .env for its own.
		s.Command = append([]string{"sh", "-c", `cd "$0" && exec "$@"`, s.Dir}, s.Command...)
	}
	return nil
}

// unwrap finds the program in a command that was quoted as one word, follows NAME=VALUE or env, or is given to sh -c.
func (s *NewService) unwrap() error {
	isPlain := func(line string) bool { // Dividing a secret would hide it from words.
		return plainLine.MatchString(line) && !slices.ContainsFunc(s.Secrets, func(secret string) bool { return strings.Contains(secret, " ") })
	}
	isShell := func() bool { return slices.Contains([]string{"sh", "bash", "zsh"}, path.Base(s.Command[0])) }
	switch c := s.Command; {
	case len(c) == 3 && isShell() && shellFlag.MatchString(c[1]) && isPlain(c[2]):
		s.Command = strings.Fields(c[2])
	case len(c) == 1 && !s.fromFile && isPlain(c[0]):
		s.Command = strings.Fields(c[0])
	}
	for ; len(s.Command) > 1; s.Command = s.Command[1:] {
		if name, value, ok := strings.Cut(s.Command[0], "="); ok && variableName.MatchString(name) {
			s.Env[name] = value
		} else if !slices.Contains([]string{"env", "/usr/bin/env", "exec"}, s.Command[0]) || strings.HasPrefix(s.Command[1], "-") {
			break
		}
	}
	switch program := s.Command[0]; {
	case isShell():
		return errors.New("its command is a shell's script: name the program that it starts, such as npx, and put its variables in env or --env")
	case strings.HasPrefix(program, "http://") || strings.HasPrefix(program, "https://"):
		return errors.New(`its command is a URL: give a remote server with --url, or in a file as "url"`)
	case !s.fromFile && strings.Contains(program, " "):
		return errors.New("its program has a space: write the command without quotes around the whole of it")
	}
	return nil
}

func (s *NewService) fitEnvironment() {
	if _, set := s.Env["PATH"]; set && s.fromFile && s.stage != "image" {
		delete(s.Env, "PATH")
		s.note("Its PATH is left out, since the container has its own.")
	}
	const venv = "UV_PROJECT_ENVIRONMENT"
	if s.Command[0] == "uv" && len(s.Volumes) > 0 && s.Env[venv] == "" {
		s.Env[venv] = bridgeHome + "/.venv" // The project's own .venv is the host's, and may be read-only.
	}
	values := slices.AppendSeq(slices.Clone(s.Command), maps.Values(s.Env))
	if slices.ContainsFunc(values, desktopHost.MatchString) {
		s.note(`Without Docker Desktop, host.docker.internal needs this in its file: extra_hosts: ["host.docker.internal:host-gateway"]`)
	}
	if slices.ContainsFunc(values, func(value string) bool { return loopbackAddress.MatchString(strings.TrimSpace(value)) }) {
		s.note("It names localhost, which is now its own container. For a server elsewhere, write an address that the container can reach.")
	}
}
