package main

import (
	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/standalone"
)

func upCommand() *cobra.Command {
	var options standalone.Options
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run the whole gateway in this process",
		Long: `Run the whole gateway in this process, with the bundled services.

It needs no settings. Until a GitHub app is configured, the code that it prints signs you in.
With --domain it serves HTTPS, with a certificate from Let's Encrypt, whose subscriber agreement you then accept.`,
		Example: `  mcpgate up
  mcpgate up --servers mcp.json
  mcpgate up --domain gate.example.com
  PUBLIC_URL=https://gate.example.com mcpgate up --listen 127.0.0.1:9000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return standalone.Run(cmd.Context(), options, cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&options.Listen, "listen", "", "`address` to listen on (default: 127.0.0.1:8080, or :443 with a domain)")
	cmd.Flags().StringVar(&options.Domain, "domain", "", "serve HTTPS at this host `name`, and get its certificate (default: PUBLIC_DOMAIN)")
	cmd.Flags().StringVar(&options.ListenHTTP, "listen-http", "", "with a domain, an `address` that redirects to HTTPS, or off (default: :80)")
	dataFlag(cmd, &options.DataDir)
	cmd.Flags().StringVar(&options.ServersFile, "servers", "", "an MCP client's `file` of further servers, reloaded when it changes")
	cmd.Flags().BoolVar(&options.SingleOwner, "single-owner", false, "go back to the sign-in code after using GitHub or OpenID Connect")
	return cmd
}

func dataFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "data", "", "`folder` for the gateway's data (default: mcpgate/data in your configuration folder)")
	_ = cmd.MarkFlagDirname("data") // It fails only for a flag that does not exist.
}
