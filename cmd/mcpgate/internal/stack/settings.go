// Package stack sets up and checks the Docker Compose deployment in the working folder.
package stack

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/mail"

	"mcpgate/auth/server"
	"mcpgate/internal/logging"
	"mcpgate/internal/probe"
	"mcpgate/internal/settings"
)

// CheckSettings reports every problem that one of the deployed programs would have with its settings.
func CheckSettings(r *settings.Reader) error {
	server.DeployedConfig(r)
	logging.ReadConfig(r)
	probe.Version(r)
	r.Prefixes("FETCH_ALLOW_CIDRS")
	ReadHTTPS(r)
	r.Require("MCP_PROTOCOL_VERSION")
	// Traefik takes the value as it is written, unlike our own programs.
	if domain := r.BaseDomain(); domain != "" && domain != r.String("BASE_DOMAIN", "") {
		r.Problem("BASE_DOMAIN", "write it as %s, since Traefik needs the bare name in lower case", domain)
	}
	return r.Err()
}

func isEmail(text string) bool {
	address, err := mail.ParseAddress(text)
	return err == nil && address.Address == text
}

func newSecret() string { return rand.Text() + rand.Text() }

// NewSecret replaces JWT_SECRET in .env. The old one becomes JWT_SECRET_PREVIOUS, so that auth can still open its keys.
func NewSecret(out io.Writer) error {
	values, err := settings.ReadFile(settings.File)
	if err != nil {
		return fmt.Errorf("%w: run just init first", err)
	}
	if values["JWT_SECRET_PREVIOUS"] != "" {
		return errors.New("the last change is not finished: run just up, remove JWT_SECRET_PREVIOUS from .env, and try again")
	}
	changes := map[string]string{"JWT_SECRET": newSecret(), "JWT_SECRET_PREVIOUS": values["JWT_SECRET"]}
	if err := settings.Update(settings.File, changes); err != nil {
		return err
	}
	fmt.Fprintln(out, "JWT_SECRET in .env is new. Run just up to start using it, then remove JWT_SECRET_PREVIOUS.")
	return nil
}
