package main

import (
	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/stack"
	"mcpgate/internal/probe"
	"mcpgate/internal/settings"
)

func initCommand() *cobra.Command {
	var a stack.Answers
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write the .env of a deployment",
		Long:  "Write the .env of a Compose deployment, with new secrets, or that of mcpgate up.\nIt asks for what the flags leave out.",
		Example: `  mcpgate init
  mcpgate init --standalone --domain gate.example.com
  mcpgate init --domain example.com --email me@example.com --admins octocat --github-client-id ID < secret.txt`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return stack.Init(cmd.Context(), a, cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&a.Standalone, "standalone", false, "set up mcpgate up with its own certificate, in place of Compose")
	cmd.Flags().StringVar(&a.Domain, "domain", "", "the domain below which services live or, with --standalone, the gateway's host name")
	cmd.Flags().StringVar(&a.Email, "email", "", "your email address, for Let's Encrypt")
	cmd.Flags().StringVar(&a.ClientID, "github-client-id", "", "the GitHub OAuth app's client ID")
	cmd.Flags().StringVar(&a.ClientSecret, "github-client-secret", "", "its client secret (other users can see flags: prefer to be asked)")
	cmd.Flags().StringVar(&a.Admins, "admins", "", "the admins' GitHub logins, separated by commas")
	cmd.Flags().StringVar(&a.Users, "users", "", "the GitHub logins of others who may enter")
	return cmd
}

// stackCommand holds what the justfile and the compose files run. It is not part of the public interface.
func stackCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "stack", Short: "Steps of the justfile's recipes", Hidden: true}
	step := func(name string, arguments int, run func(*cobra.Command, []string) error) {
		cmd.AddCommand(&cobra.Command{Use: name, Args: cobra.ExactArgs(arguments), RunE: run})
	}
	step("check", 0, func(cmd *cobra.Command, _ []string) error {
		r, err := settings.Load()
		if err == nil {
			err = stack.CheckSettings(r)
		}
		if err != nil {
			return err
		}
		return stack.Check(cmd.InOrStdin(), r.BaseDomain(), stack.ReadHTTPS(r).Mode)
	})
	cmd.AddCommand(&cobra.Command{Use: "readable", RunE: func(_ *cobra.Command, files []string) error { return stack.Readable(files) }})
	step("prepare", 2, func(_ *cobra.Command, args []string) error { return stack.Prepare(args[0], args[1]) })
	step("probe", 1, func(cmd *cobra.Command, args []string) error {
		return probe.MCP(cmd.Context(), args[0], probe.DefaultVersion)
	})
	step("new-secret", 0, func(cmd *cobra.Command, _ []string) error { return stack.NewSecret(cmd.OutOrStdout()) })
	step("report", 0, func(cmd *cobra.Command, _ []string) error { return stack.Report("logs/auth", cmd.OutOrStdout()) })
	return cmd
}
