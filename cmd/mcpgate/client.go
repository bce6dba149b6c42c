package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/client"
	"mcpgate/internal/settings"
)

// serviceCommand makes cmd parse its first argument as a service's URL, and then call run.
func serviceCommand(cmd *cobra.Command, run func(service client.Service, rest []string) error) *cobra.Command {
	if cmd.Args == nil {
		cmd.Args = cobra.ExactArgs(1)
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		service, err := client.New(args[0])
		if err != nil {
			return err
		}
		return run(service, args[1:])
	}
	return cmd
}

func loginCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "login URL",
		Short:   "Sign in to a service",
		Long:    "Sign in to a service, unless a saved sign-in still works. You approve in a browser, on any device.",
		Example: "  mcpgate login https://mcp-fetch.example.com/mcp",
	}
	envFile := cmd.Flags().String("env-file", "",
		"also write the tokens to this `file`, as OAUTH_JWT_TOKEN, OAUTH_REFRESH_TOKEN and OAUTH_CLIENT_ID")
	scopes := cmd.Flags().StringSlice("scope", nil, "`scopes` to add, for a gateway's /api: account, approvals, admin")
	return serviceCommand(cmd, func(service client.Service, _ []string) error {
		in, err := service.Login(cmd.Context(), *scopes, cmd.OutOrStdout())
		if lacking := in.Lacks(*scopes); err == nil && len(lacking) > 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "Warning: the gateway did not grant %q, only: %q\n", lacking, strings.Fields(in.Scope))
		}
		if err == nil && *envFile != "" {
			err = settings.Update(*envFile, map[string]string{
				"OAUTH_JWT_TOKEN": in.AccessToken, "OAUTH_REFRESH_TOKEN": in.RefreshToken, "OAUTH_CLIENT_ID": in.ClientID,
				"OAUTH_CLIENT_SECRET": "", // This client has no secret, so one left in the file is removed.
			})
		}
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "Signed in to", service.URL)
		}
		return err
	})
}

func tokenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "token URL",
		Short:   "Print a fresh access token for a service",
		Long:    "Print the saved access token, refreshed if it has under five minutes left. Only mcpgate login asks whether it was revoked.",
		Example: `  curl -H "Authorization: Bearer $(mcpgate token $URL)" $URL`,
	}
	return serviceCommand(cmd, func(service client.Service, _ []string) error {
		in, err := service.Fresh(cmd.Context(), "")
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), in.AccessToken)
		}
		return err
	})
}

func logoutCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "logout URL",
		Short:   "Revoke the sign-in to a service",
		Example: "  mcpgate logout https://mcp-fetch.example.com/mcp",
	}
	return serviceCommand(cmd, func(service client.Service, _ []string) error {
		return service.Logout(cmd.Context(), cmd.ErrOrStderr())
	})
}

func callCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "call URL [TOOL [JSON]]",
		Short: "List a service's tools, or call one",
		Long:  "List a service's tools, or call one, signing in first if need be. A tool error gives exit status 1.",
		Example: `  mcpgate call http://localhost:8080/mcp-fetch/mcp
  mcpgate call http://localhost:8080/mcp-fetch/mcp fetch '{"url": "https://example.com"}'`,
		Args: cobra.RangeArgs(1, 3),
	}
	asJSON := cmd.Flags().Bool("json", false, "print the whole result as JSON, with any carriage returns and control characters")
	return serviceCommand(cmd, func(service client.Service, rest []string) error {
		arguments := json.RawMessage("{}")
		if len(rest) == 2 {
			arguments = json.RawMessage(rest[1])
			if json.Unmarshal(arguments, new(map[string]any)) != nil {
				return errors.New(`the arguments must be a JSON object, quoted for the shell: '{"name": "value"}'`)
			}
		}
		if os.Getenv("MCPGATE_API_KEY") != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), "Warning: this call uses your sign-in. MCPGATE_API_KEY is only for mcpgate keys create and usage.")
		}
		if _, err := service.Login(cmd.Context(), nil, cmd.ErrOrStderr()); err != nil {
			return err
		}
		if len(rest) == 0 {
			return service.ListTools(cmd.Context(), *asJSON, cmd.OutOrStdout())
		}
		return service.Call(cmd.Context(), rest[0], arguments, *asJSON, cmd.OutOrStdout())
	})
}

func connectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "connect URL",
		Short:   "Serve a service over stdio, for editors that speak nothing else",
		Long:    "Serve a service over stdio, for editors that speak nothing else. Run mcpgate login once first.",
		Example: `  {"mcpServers": {"notes": {"command": "mcpgate", "args": ["connect", "https://mcp-notes.example.com/mcp"]}}}`,
	}
	return serviceCommand(cmd, func(service client.Service, _ []string) error {
		return service.Connect(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
	})
}
