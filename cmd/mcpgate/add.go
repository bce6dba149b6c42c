package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/stack"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
)

// addFlags are the flags of add. Those that need no parsing go straight into service.
type addFlags struct {
	service                     stack.NewService
	from, process, url          string
	serial                      bool
	variables, volumes, headers []string
	openAPI                     openAPIFlags
}

func addCommand() *cobra.Command {
	var f addFlags
	cmd := &cobra.Command{
		Use:   "add {NAME --image IMAGE | NAME --url URL | NAME --openapi FILE | NAME -- COMMAND... | --from FILE}",
		Short: "Write the compose file of a new service",
		Long: `Write mcp-NAME/docker-compose.yml below the current folder. No such file is ever overwritten.
A remote server is asked how it signs its users in. If it has its own sign-in, it also gets an entry in the policy file.`,
		Example: `  mcpgate add weather --image example/weather-mcp --port 8000
  mcpgate add linear --url https://mcp.linear.app/mcp
  mcpgate add tracker --openapi tracker.yaml --url https://tracker.example.com/api --operations 'tag:issues'
  mcpgate add memory --env 'MEMORY_FILE_PATH=${MCP_USER_DIR}/memory.jsonl' -- npx -y @modelcontextprotocol/server-memory
  mcpgate add time --env TZ=Europe/Paris -- uvx mcp-server-time
  mcpgate add docs --volume /srv/docs:ro -- npx -y @modelcontextprotocol/server-filesystem /srv/docs
  mcpgate add --from mcp.json`,
		RunE: f.run,
	}
	s := &f.service
	cmd.Flags().StringVar(&s.Image, "image", "", "an `image` that serves Streamable HTTP")
	cmd.Flags().IntVar(&s.Port, "port", 0, "the `port` it listens on (default 3000)")
	cmd.Flags().StringVar(&s.Path, "path", "", "the `path` it serves MCP at (default /mcp)")
	cmd.Flags().StringVar(&s.Host, "host", "", "the Host `header` it insists on, such as localhost:8000")
	cmd.Flags().StringVar(&f.url, "url", "", "the `URL` of a remote server, or the base of a REST API")
	cmd.Flags().StringArrayVar(&f.headers, "header", nil, "a `'NAME: VALUE'` to send to it, kept in mcp-NAME/.env")
	cmd.Flags().StringArrayVar(&f.variables, "env", nil, "a `NAME=VALUE` for the server, kept in mcp-NAME/.env")
	cmd.Flags().StringArrayVar(&f.volumes, "volume", nil, "a folder of this host's for the server, as `HOST[:TARGET][:ro]`")
	cmd.Flags().StringVar(&f.process, "process", "", "`who` gets a child process of their own: session, user or shared (default user)")
	cmd.Flags().BoolVar(&f.serial, "serial", false, "run calls that may write one at a time (the default, except with --process session)")
	cmd.Flags().BoolVar(&s.Roots, "roots", false, "let the server ask the client for roots")
	cmd.Flags().BoolVar(&s.Inspect, "inspect", false, "let the gateway read each call, which rules about tools need, and hide refused tools")
	cmd.Flags().StringVar(&f.from, "from", "", "add every server in an MCP client's `file`")
	f.openAPI.register(cmd)
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return seeHelp(cmd, fmt.Errorf("%w (if it belongs to the server's command, put -- before that command)", err))
	})
	for _, flag := range []string{"image", "port", "path", "host", "env", "url"} {
		cmd.MarkFlagsMutuallyExclusive("from", flag)
	}
	for _, flag := range []string{"image", "env", "volume", "process", "serial", "roots"} {
		cmd.MarkFlagsMutuallyExclusive("url", flag)
	}
	return cmd
}

func (f *addFlags) run(cmd *cobra.Command, args []string) error {
	s, err := f.parse(cmd)
	if err != nil {
		return err
	}
	r, err := settings.Load()
	if err != nil {
		return err
	}
	switch dash := cmd.ArgsLenAtDash(); {
	case f.from != "" && len(args) == 0:
		return stack.AddFrom(cmd.Context(), f.from, s, r, cmd.OutOrStdout())
	case (s.Image != "" || s.URL != nil || s.API != nil) && len(args) == 1:
	case f.from == "" && s.Image == "" && s.URL == nil && s.API == nil && dash == 1 && len(args) > 1:
		s.Command = args[1:]
	default:
		return errors.New("give NAME --image IMAGE, NAME --url URL, NAME --openapi FILE, NAME -- COMMAND, or --from FILE: see mcpgate add --help")
	}
	if s.Image == "" && (s.Port != 0 || s.Path != "" || s.Host != "") {
		return errors.New("--port, --path and --host go with --image")
	}
	s.Name = args[0]
	return stack.Add(cmd.Context(), s, r, cmd.OutOrStdout())
}

func (f *addFlags) parse(cmd *cobra.Command) (s stack.NewService, err error) {
	s = f.service
	if s.Process, err = serversfile.ParseProcess(f.process); err != nil {
		return s, fmt.Errorf("--process %w", err)
	}
	if cmd.Flags().Changed("serial") {
		s.Serial = &f.serial
	}
	if s.Image != "" && (s.Process != "" || s.Serial != nil || s.Roots) {
		return s, errors.New("--process, --serial and --roots go with a command, not with --image")
	}
	if s.API, err = f.openAPI.parse(cmd); err != nil {
		return s, err
	}
	if f.url != "" {
		err = s.SetRemote(f.url, f.headers)
	} else if f.headers != nil {
		err = errors.New("--header goes with --url")
	}
	if err != nil {
		return s, err
	}
	s.Env = map[string]string{}
	for _, variable := range f.variables {
		name, value, ok := strings.Cut(variable, "=")
		if !ok {
			return s, errors.New("--env takes NAME=VALUE")
		}
		s.Env[name] = value
	}
	for _, text := range f.volumes {
		volume, err := stack.ParseVolume(text)
		if err != nil {
			return s, err
		}
		s.Volumes = append(s.Volumes, volume)
	}
	return s, nil
}
