package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mcpgate/cmd/mcpgate/internal/certificate"
	"mcpgate/cmd/mcpgate/internal/client"
	"mcpgate/internal/settings"
)

// apiCommands returns the commands that manage a running gateway, one for each operation of /api/v1.
func apiCommands() []*cobra.Command {
	const post, del = http.MethodPost, http.MethodDelete
	// group gathers subcommands. Their examples show id in place of the argument ID.
	group := func(name, id, short string, commands ...*cobra.Command) *cobra.Command {
		cmd := &cobra.Command{Use: name, Short: short, Example: example(name + " list")}
		for _, below := range commands {
			below.Example = cmp.Or(below.Example, example(name+" "+strings.Replace(below.Use, "ID", id, 1)))
		}
		cmd.AddCommand(commands...)
		return cmd
	}
	services := listCommand("services", "List the services that you may use", "/services", "name url healthy problem")
	tiers := listCommand("tiers", "List the tiers in which you may make API keys", "/tiers", "name rate lifetime default")
	for _, cmd := range []*cobra.Command{services, tiers} { // "services list" works too, to match "keys list" and the rest.
		cmd.ValidArgs = []string{"list"}
		cmd.Args = cobra.MatchAll(cobra.MaximumNArgs(1), cobra.OnlyValidArgs)
	}
	all := []*cobra.Command{
		services,
		auditCommand(),
		usageCommand(),
		tiers,
		group("keys", "k4tq7mzx2hbn5wcd3rjy6vpsae", "Manage API keys",
			listCommand("list", "List API keys", "/keys", "id name user parent services tools expires_at last_used_at tier rate problem"),
			createKeyCommand(),
			actionCommand("revoke ID", "Revoke a key and all below it, by the id that keys list shows", del, "/keys/ID", nil)),
		group("grants", "G7QX2MKD5TBN3WRH6YJC4VZPLA", "Manage connected applications",
			listCommand("list", "List connected applications", "/grants", "id user client_name service last_used_at"),
			actionCommand("revoke ID", "Disconnect an application", del, "/grants/ID", nil)),
		group("approvals", "R3DM6XQK2TZH5NWB7YJC4VFPLE", "Decide on tool calls (after mcpgate login GATEWAY/api --scope approvals)",
			listCommand("list", "List the calls that wait", "/approvals", "id user_name via service tool arguments"),
			allowCommand(),
			actionCommand("deny ID", "Deny a call", post, "/approvals/ID", func(string) any { return map[string]string{"decision": "deny"} })),
		group("users", "github-583231", "Manage users",
			listCommand("list", "List users", "/users", "id name admin blocked"),
			actionCommand("block ID", "Refuse all of a user's tokens and keys", post, "/users/ID/block", nil),
			actionCommand("unblock ID", "Undo a block", post, "/users/ID/unblock", nil),
			actionCommand("sign-out ID", "Sign a user out of every browser and application", post, "/users/ID/sign-out", nil),
			deleteUserCommand()),
		group("clients", "C5WN2XKD7TBQ3MRH6YJZ4VFPLA", "Manage OAuth clients",
			listCommand("list", "List clients", "/clients", "client_id client_name source redirect_uris"),
			createClientCommand(),
			actionCommand("delete ID", "Delete a client, and so its tokens", del, "/clients/ID", nil)),
		actionCommand("rotate-key", "Replace the signing key, signing nobody out", post, "/signing-keys", nil),
	}
	for _, cmd := range all {
		cmd.Example = cmp.Or(cmd.Example, example(cmd.Use))
	}
	return all
}

func example(words string) string {
	return "  mcpgate " + words + "\n  mcpgate " + words + " --gateway https://auth.example.com --json"
}

// apiCommand returns a command that calls the API, with the flags --gateway and --json. In use, each word after the
// command's name stands for one required argument.
func apiCommand(use, short string, run func(cmd *cobra.Command, api client.API, argument string, asJSON bool) error) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(strings.Count(use, " "))}
	gateway := cmd.Flags().String("gateway", "",
		"the gateway's `URL` (default: from PUBLIC_URL, BASE_DOMAIN or PUBLIC_DOMAIN, else http://localhost:8080)")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		r, err := settings.Load()
		if err != nil {
			return err
		}
		api, err := client.NewAPI(cmp.Or(*gateway, defaultGateway(r)))
		if err != nil {
			return err
		}
		api.Key = r.String("MCPGATE_API_KEY", "")
		return run(cmd, api, strings.Join(args, ""), *asJSON)
	}
	return cmd
}

// defaultGateway returns the address of the gateway that the settings describe.
func defaultGateway(r *settings.Reader) string {
	fallback := "http://localhost:8080"
	if domain := r.BaseDomain(); domain != "" {
		fallback = "https://auth." + domain
	} else if domain := certificate.ReadConfig(r, "").Domain; domain != "" {
		fallback = "https://" + domain
	}
	return r.String("PUBLIC_URL", fallback)
}

func printItems(cmd *cobra.Command, items []client.Item, columns string, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]any{"items": items})
	}
	return client.PrintTable(cmd.OutOrStdout(), items, strings.Fields(columns))
}

func listCommand(use, short, path, columns string) *cobra.Command {
	return apiCommand(use, short, func(cmd *cobra.Command, api client.API, _ string, asJSON bool) error {
		items, err := api.List(cmd.Context(), path, url.Values{}, 0, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		return printItems(cmd, items, columns, asJSON)
	})
}

// actionCommand returns a command that makes one request. Its argument replaces ID in path, and it prints the fields of
// the response that shown names.
func actionCommand(use, short, method, path string, body func(argument string) any, shown ...string) *cobra.Command {
	return apiCommand(use, short, func(cmd *cobra.Command, api client.API, argument string, asJSON bool) error {
		var sent any
		if body != nil {
			sent = body(argument)
		}
		answer, err := api.Do(cmd.Context(), method, strings.Replace(path, "ID", url.PathEscape(argument), 1), sent, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		defer answer.Close()
		item := client.Item{}
		err = json.NewDecoder(answer).Decode(&item)
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return err
		case asJSON:
			return json.NewEncoder(cmd.OutOrStdout()).Encode(item)
		case len(shown) > 0:
			return client.PrintTable(cmd.OutOrStdout(), []client.Item{item}, shown)
		}
		return nil
	})
}

func createKeyCommand() *cobra.Command {
	var services, tools, rates []string
	var tier string
	var lifetime span
	cmd := actionCommand("create NAME", "Make an API key, and show it once", http.MethodPost, "/keys", func(name string) any {
		body := map[string]any{"name": name, "services": trimmed(services), "tools": trimmed(tools), "rate": trimmed(rates)}
		if tier != "" { // An earlier release refuses the field.
			body["tier"] = tier
		}
		if lifetime.Duration != 0 {
			body["expires_at"] = time.Now().Add(lifetime.Duration).UTC()
		}
		return body
	}, "id", "key")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		r, err := settings.Load()
		if err == nil && services == nil && r.String("MCPGATE_API_KEY", "") == "" { // A key made with another key inherits its services.
			err = errors.New("say which services the key opens, as in --service mcp-notes")
		}
		return err
	}
	cmd.Example = `  mcpgate keys create nightly --service mcp-notes --tool read,grep --rate 100/hour --expires-in 30d
  mcpgate keys create crawler --service mcp-fetch --tier pro --rate 5000/month
  MCPGATE_API_KEY=mcpg_key_... mcpgate keys create sub-agent --tool read`
	cmd.Flags().StringSliceVar(&services, "service", nil, "the `services` that it opens")
	cmd.Flags().StringSliceVar(&tools, "tool", nil, "the only `tools` that it may call")
	cmd.Flags().StringSliceVar(&rates, "rate", nil, "`limits` such as 100/minute or 5000/month")
	cmd.Flags().StringVar(&tier, "tier", "", "the `name` of its tier, from mcpgate tiers")
	cmd.Flags().Var(&lifetime, "expires-in", "how long it lasts (0, the default, is until it is revoked or its tier's lifetime ends)")
	return cmd
}

// trimmed lets a list be written with spaces after its commas.
func trimmed(items []string) []string {
	for i, item := range items {
		items[i] = strings.TrimSpace(item)
	}
	return items
}

func deleteUserCommand() *cobra.Command {
	cmd := actionCommand("delete ID", "Delete a user, with their applications, keys and credentials", http.MethodDelete, "/users/ID", nil)
	cmd.Long = `This signs the user out, and removes their connected applications, API keys, calls that wait for approval,
and stored credentials for services. It cannot be undone.

Their notes, and their folders for stdio servers, stay under their id. Their audit records stay until they expire.
They can sign in again if the gateway's lists admit them. To keep them out, block them first: the block stays.`
	cmd.Example = "  mcpgate users delete github-583231 --yes"
	yes := cmd.Flags().Bool("yes", false, "confirm the deletion")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if !*yes {
			return errors.New("nothing was deleted: add --yes to confirm\n\n" + cmd.Long)
		}
		return nil
	}
	request := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := request(cmd, args)
		if client.IsNotFound(err) {
			return fmt.Errorf("%w\nGive the user's id, such as github-583231, not their name: mcpgate users list shows it", err)
		}
		if err == nil {
			fmt.Fprintf(cmd.ErrOrStderr(),
				"Deleted %s, with their applications, keys and credentials. Their notes and audit records stay.\n", args[0])
		}
		return err
	}
	return cmd
}

func createClientCommand() *cobra.Command {
	var redirects []string
	var public, forAPI bool
	cmd := actionCommand("create NAME", "Pre-register a client, and show its secret once", http.MethodPost, "/clients", func(name string) any {
		return map[string]any{"client_name": name, "redirect_uris": redirects, "public": public, "api": forAPI}
	}, "client_id", "client_secret")
	cmd.Example = "  mcpgate clients create Claude --redirect-uri https://claude.ai/api/mcp/auth_callback"
	cmd.Flags().StringArrayVar(&redirects, "redirect-uri", nil, "a `URI` that it may return to")
	cmd.Flags().BoolVar(&public, "public", false, "give it no secret")
	cmd.Flags().BoolVar(&forAPI, "api", false, "let it ask for the gateway's API")
	return cmd
}

func allowCommand() *cobra.Command {
	var remember span
	cmd := actionCommand("allow ID", "Allow a call", http.MethodPost, "/approvals/ID", func(string) any {
		return map[string]any{"decision": "allow", "remember_seconds": int(remember.Seconds())}
	})
	cmd.Flags().Var(&remember, "for", "also allow that caller that tool, with any arguments, for this long")
	return cmd
}
