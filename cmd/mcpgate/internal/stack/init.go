package stack

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"mcpgate/internal/atomicfile"
	"mcpgate/internal/probe"
	"mcpgate/internal/settings"
)

// Answers are what Init needs to know. It asks for those that are empty.
type Answers struct {
	Domain       string // --domain, for BASE_DOMAIN.
	Email        string // --email, for ACME_EMAIL.
	ClientID     string // --github-client-id, for GITHUB_CLIENT_ID.
	ClientSecret string // --github-client-secret, for GITHUB_CLIENT_SECRET.
	Admins       string // --admins, for ADMIN_GITHUB_USERS. Init does not ask for it if Users is set.
	Users        string // --users, for ALLOWED_GITHUB_USERS. Init never asks for it.
	Standalone   bool   // --standalone: the .env is for mcpgate up, and Domain is its PUBLIC_DOMAIN.
}

// Init writes a new .env.
func Init(ctx context.Context, a Answers, in io.Reader, out io.Writer) error {
	policy := addedPolicy()
	if _, err := os.Lstat(settings.File); err == nil && policy == "" {
		return errors.New(".env already exists, and its secrets open the stored data: edit it, or move it away first")
	}
	ask := asker{ctx, in, bufio.NewScanner(in), out}
	if a.Standalone {
		return a.initStandalone(ask, policy)
	}
	if err := ask.fill(&a.Domain, "--domain", "Your domain (services become NAME.your-domain)", false); err != nil {
		return err
	}
	domain, err := settings.ParseDomain(a.Domain)
	if err != nil {
		return fmt.Errorf("the domain %w", err)
	}
	fmt.Fprintf(out, `
Create these DNS records, pointing at this server's public IPv4 address:

  A  auth.%[1]s
  A  *.%[1]s      (or one for each service, such as mcp-hub.%[1]s)
`, domain)
	if err := a.askForApp(ask, "https://auth."+domain); err != nil {
		return err
	}
	if err := ask.fill(&a.Email, "--email", "Your email address, for Let's Encrypt", false); err != nil {
		return err
	}
	if err := a.write(domain, policy); err != nil {
		return err
	}
	fmt.Fprintln(out, "Wrote .env. Back it up: the stored data cannot be read without it.\nOpen ports 80 and 443, then run: just up")
	return nil
}

// addedPolicy returns POLICY_FILE if .env has nothing else, as when add has run before init.
func addedPolicy() string {
	if values, _ := settings.ReadFile(settings.File); len(values) == 1 {
		return values["POLICY_FILE"]
	}
	return ""
}

// askForApp says how to make the GitHub app of a gateway at issuer, and asks for its credentials and for the admin.
func (a *Answers) askForApp(ask asker, issuer string) error {
	fmt.Fprintf(ask.out, `
Create a GitHub OAuth app at https://github.com/settings/applications/new:

  Application name            mcpgate
  Homepage URL                %[1]s
  Authorization callback URL  %[1]s/callback
  Enable Device Flow          off

`, issuer)
	if err := ask.fill(&a.ClientID, "--github-client-id", "The app's client ID", false); err != nil {
		return err
	}
	if err := ask.fill(&a.ClientSecret, "--github-client-secret", "A client secret of the app", true); err != nil || a.Users != "" {
		return err
	}
	return ask.fill(&a.Admins, "--admins", "Your GitHub login (you will be the admin)", false)
}

func (a Answers) write(domain, policy string) error {
	// If an editor adds a byte-order mark, just fails and quotes the first line, so that line is a harmless comment.
	// It must have no quotation mark, or the quoted text would run on into the secrets.
	const firstLine = "# For just, save this file as UTF-8 without a byte-order mark, and put a value with spaces in quotes.\n"
	return createEnv(firstLine+"# .env.example lists the other settings.\n", [][2]string{
		{"BASE_DOMAIN", domain}, {"ACME_EMAIL", a.Email}, {"GITHUB_CLIENT_ID", a.ClientID}, {"GITHUB_CLIENT_SECRET", a.ClientSecret},
		{"ADMIN_GITHUB_USERS", a.Admins}, {"ALLOWED_GITHUB_USERS", a.Users}, {"JWT_SECRET", newSecret()}, {"REDIS_PASSWORD", newSecret()},
		{"ACCESS_TOKEN_LIFETIME", "86400"}, {"REFRESH_TOKEN_LIFETIME", "2592000"}, {"SESSION_TIMEOUT", "3600"},
		{"MCP_PROTOCOL_VERSION", probe.DefaultVersion},
	}, policy, CheckSettings)
}

// createEnv writes the settings, if they pass check. policy is the POLICY_FILE of a .env that is already there.
func createEnv(heading string, all [][2]string, policy string, check func(*settings.Reader) error) error {
	values, text := map[string]string{}, heading
	for _, setting := range all {
		name, value := setting[0], strings.TrimSpace(setting[1])
		values[name] = value
		text += settings.Line(name, value) + "\n"
	}
	if err := check(settings.From(values)); err != nil {
		return err
	}
	if policy != "" {
		return atomicfile.Replace(settings.File, []byte(text+settings.Line("POLICY_FILE", policy)+"\n"), 0o600)
	}
	return atomicfile.Create(settings.File, []byte(text), 0o600)
}
