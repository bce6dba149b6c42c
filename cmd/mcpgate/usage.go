package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/url"

	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/client"
)

func usageCommand() *cobra.Command {
	var user string
	cmd := apiCommand("usage", "Show how much of each limit is used", func(cmd *cobra.Command, api client.API, _ string, asJSON bool) error {
		quotas, err := api.List(cmd.Context(), "/usage", url.Values{"user": {user}}, 0, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		if asJSON {
			return printItems(cmd, quotas, "", true)
		}
		if len(quotas) == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "No limit applies.")
		}
		var rows []client.Item
		for _, quota := range quotas {
			var rates []client.Item
			if err := json.Unmarshal(quota["usage"], &rates); err != nil {
				return err
			}
			for _, row := range rates {
				maps.Copy(row, quota)
				rows = append(rows, row)
			}
		}
		return printItems(cmd, rows, "user kind name services tools via rate used remaining resets_at", false)
	})
	cmd.Example = "  mcpgate usage\n  mcpgate usage --user github-583231\n  MCPGATE_API_KEY=mcpg_key_... mcpgate usage --json"
	cmd.Flags().StringVar(&user, "user", "", "for an admin, who otherwise gets everyone's: only this user's `id`")
	return cmd
}
