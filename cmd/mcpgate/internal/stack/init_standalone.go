package stack

import (
	"fmt"
	"strings"

	"mcpgate/auth/server"
	"mcpgate/cmd/mcpgate/internal/certificate"
	"mcpgate/internal/settings"
)

// initStandalone writes the .env of a gateway that is one binary with its own certificate.
func (a Answers) initStandalone(ask asker, policy string) error {
	if err := ask.fill(&a.Domain, "--domain", "The gateway's host name, such as gate.example.com", false); err != nil {
		return err
	}
	r := settings.From(nil)
	domain := certificate.ReadConfig(r, a.Domain).Domain
	if err := r.Err(); err != nil {
		return err
	}
	fmt.Fprintf(ask.out, "\nCreate this DNS record, pointing at this server's public IPv4 address:\n\n  A  %s\n", domain)
	if err := a.askForApp(ask, "https://"+domain); err != nil {
		return err
	}
	err := createEnv("# For mcpgate up, run in this folder. The manual lists the other settings.\n", [][2]string{
		{"PUBLIC_DOMAIN", domain}, {"ACME_EMAIL", a.Email}, {"GITHUB_CLIENT_ID", a.ClientID}, {"GITHUB_CLIENT_SECRET", a.ClientSecret},
		{"ADMIN_GITHUB_USERS", a.Admins}, {"ALLOWED_GITHUB_USERS", a.Users},
	}, policy, func(r *settings.Reader) error {
		certificate.ReadConfig(r, "")
		server.StandaloneConfig(r, server.Standalone{Domain: domain, Secret: strings.Repeat("-", 32)})
		return r.Err()
	})
	if err == nil {
		fmt.Fprintln(ask.out, "Wrote .env.\nOpen ports 80 and 443, then run this in the same folder: mcpgate up")
	}
	return err
}
