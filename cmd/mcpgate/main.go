// Command mcpgate runs, sets up, checks and calls a gateway.
package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/client"
	"mcpgate/internal/daemon"
	"mcpgate/internal/version"
)

func main() {
	daemon.Main("mcpgate", func(ctx context.Context) error { return client.Advise(rootCommand().ExecuteContext(ctx)) })
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "mcpgate",
		Short:         "Put any MCP server on the internet behind a sign-in",
		Example:       "  mcpgate up\n  mcpgate call http://localhost:8080/mcp-notes/mcp",
		Version:       version.String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Run a gateway", upCommand(), initCommand(), addCommand(), doctorCommand(), policyCommand(), backupCommand(), restoreCommand(),
		notesCommand())
	section("Use a service", loginCommand(), tokenCommand(), logoutCommand(), callCommand(), connectCommand())
	section("Manage a gateway that is running", apiCommands()...)
	root.AddCommand(versionCommand(), stackCommand())
	root.InitDefaultCompletionCmd() // Cobra would add it later, too late for guide.
	root.SetFlagErrorFunc(seeHelp)
	guide(root)
	return root
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Say which build this is",
		Example: "  mcpgate version",
		Args:    cobra.NoArgs,
		Run:     func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), "mcpgate", version.Details()) },
	}
}

// guide improves the commands below parent: wrong arguments get a usage line, and the shell completes file names only
// for commands that take a file.
func guide(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		guide(cmd)
		if !cmd.Runnable() { // Otherwise a mistyped subcommand would print the help and succeed.
			cmd.Args, cmd.RunE = cobra.NoArgs, func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
		if check := cmd.Args; check != nil {
			cmd.Args = func(cmd *cobra.Command, args []string) error { return seeHelp(cmd, check(cmd, args)) }
		}
		if !strings.Contains(cmd.Use, "FILE") && cmd.ValidArgsFunction == nil {
			cmd.ValidArgsFunction = cobra.NoFileCompletions
		}
	}
}

func seeHelp(cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w\nUsage: %s\nSee %s --help", err, cmd.UseLine(), cmd.CommandPath())
}
