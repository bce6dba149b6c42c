//go:build full

package tests

import (
	"regexp"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// In a console block, each command is followed by a part of what it prints.
func TestTheExamplesWork(t *testing.T) {
	t.Parallel()
	g := StartStandalone(t, nil)
	client := g.Register(t, "client_secret_post")
	tokens := client.SignIn("alice", Notes)
	variables := Settings{
		"ISSUER": g.Issuer, "SERVICE": g.URL(Notes), "CLIENT_ID": client.ID, "CLIENT_SECRET": client.Secret,
		"ACCESS_TOKEN": tokens.Access, "REFRESH_TOKEN": tokens.Refresh, "API_TOKEN": signInToAPI(t, g, "alice", "account").token,
	}
	examples := regexp.MustCompile(`(?m)^\$ (curl .*)\n(.*)$`).FindAllStringSubmatch(ReadFile(t, Root(), "docs/api/oauth.md")+ReadFile(t, Root(), "docs/api/management.md"), -1)
	Equal(t, "there are examples", len(examples) > 10, true)
	for _, example := range examples {
		Contains(t, Command{Args: []string{"sh", "-c", example[1]}, Settings: variables}.Run(t).Expect(t, 0).Stdout(), example[2])
	}
}
