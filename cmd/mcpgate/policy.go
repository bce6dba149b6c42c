package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"mcpgate/auth/server"
	"mcpgate/internal/directory"
	"mcpgate/internal/settings"
)

// policyFile returns the file that was named, or else POLICY_FILE, and the settings that it may refer to.
func policyFile(args []string) (*settings.Reader, string, error) {
	r, err := settings.Load()
	switch {
	case err != nil:
		return nil, "", err
	case len(args) > 0:
		return r, args[0], nil
	case r.String("POLICY_FILE", "") == "":
		return nil, "", errors.New("name the policy file, or set POLICY_FILE")
	}
	return r, r.String("POLICY_FILE", ""), nil
}

// warnOfPolicy prints those of the warnings that are not empty.
func warnOfPolicy(cmd *cobra.Command, path string, warnings ...string) {
	for _, warning := range warnings {
		if warning != "" {
			fmt.Fprintf(cmd.ErrOrStderr(), "Warning: %s, %s\n", path, warning)
		}
	}
}

func policyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "policy",
		Short:   "Check a policy file, or ask what it decides",
		Example: "  mcpgate policy check config/policy.yml",
	}
	cmd.AddCommand(explainCommand(), &cobra.Command{
		Use:     "check [FILE]",
		Short:   "Report every mistake in a policy file",
		Example: "  mcpgate policy check config/policy.yml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, path, err := policyFile(args)
			if err != nil {
				return err
			}
			warnOfPolicy(cmd, path, append(server.PolicyWarnings(r, path), server.BlankPolicyWarning(r, path))...)
			summary, err := server.CheckPolicy(r, path)
			if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), "%s is valid (%s)\n", path, summary)
			}
			return err
		},
	})
	return cmd
}

func explainCommand() *cobra.Command {
	var q server.PolicyQuestion
	var user string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "explain [FILE] --user LOGIN --service NAME [--tool NAME]",
		Short: "Say which rule decides a call",
		Long:  "Say which rule decides a call. It reads only the file, so say with --member which groups the person is in.",
		Example: `  mcpgate policy explain --user octocat --member team:acme/ops --service mcp-notes --tool write ` +
			`--args '{"path": "inbox/a.md"}'`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, path, err := policyFile(args)
			if err != nil {
				return err
			}
			warnOfPolicy(cmd, path, server.BlankPolicyWarning(r, path))
			if strings.EqualFold(q.Service, directory.Hub) && q.Tool != "" {
				fmt.Fprintln(cmd.ErrOrStderr(), "Warning: this does not hold for the gateway's hub, whose calls are decided as those of "+
					"the real service. Ask about that, with its own name for the tool.")
			}
			q.Who = append(q.Who, user)
			effect, why, err := server.ExplainPolicy(r, path, q)
			switch {
			case err != nil:
			case asJSON:
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]string{"effect": effect, "why": why})
			default:
				fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", effect, why)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&user, "user", "", "a GitHub `login`, id:NUMBER or email:ADDRESS")
	cmd.Flags().StringSliceVar(&q.Who, "member", nil, "the `groups` that they are in: org:NAME, team:ORG/SLUG, domain:NAME, group:NAME")
	cmd.Flags().StringVar(&q.Service, "service", "", "the service's `name`")
	cmd.Flags().StringVar(&q.Tool, "tool", "", "the tool's `name`; without it, the question is whether they may connect")
	cmd.Flags().StringVar(&q.Arguments, "args", "", "the call's arguments, as `JSON`")
	cmd.Flags().StringVar(&q.Client, "client", "", "the `id` of the client that they come through")
	cmd.Flags().StringVar(&q.Key, "key", "", "the `name` of the API key that they come through")
	cmd.Flags().StringVar(&q.Tier, "tier", "", "the `name` of that key's tier; with only --key, it is the default tier")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the answer as JSON")
	_ = cmd.MarkFlagRequired("user")
	_ = cmd.MarkFlagRequired("service")
	return cmd
}
