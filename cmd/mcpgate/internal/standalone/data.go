package standalone

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"mcpgate/auth/server"
	"mcpgate/internal/atomicfile"
	"mcpgate/internal/textfile"
)

// The files in the data folder.
const (
	storeFile       = "mcpgate.db"
	secretFile      = "secret"
	serversDir      = "servers"
	notesDir        = "notes"
	certificatesDir = "certificates"
	ownerCodeFile   = "sign-in-code"
	modeFile        = "sign-in-mode"
	statusFile      = "servers-status.json"
)

// dataDirOrDefault returns dir if it is set. The default is in the user's configuration folder, so that the gateway
// finds its data from any working folder.
func dataDirOrDefault(dir string) (string, error) {
	if dir != "" {
		return dir, nil
	}
	config, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("no folder for the gateway's data (%w): name one with --data", err)
	}
	return filepath.Join(config, "mcpgate", "data"), nil
}

// openDataDir creates the data folder and the gateway's secret, if need be.
func openDataDir(named string) (dir, secret string, err error) {
	if dir, err = dataDirOrDefault(named); err != nil {
		return "", "", err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", "", unusable(err)
	}
	secret, err = keepSecret(filepath.Join(dir, secretFile), newSecret())
	return dir, secret, err
}

func unusable(err error) error {
	return fmt.Errorf("cannot use the data folder (%w): name another with --data", err)
}

func explainLock(err error, dir string) error {
	if errors.Is(err, server.ErrLocked) {
		return fmt.Errorf("the data folder %s is locked, in use by another mcpgate: stop that one, or name another folder with --data", dir)
	}
	return err
}

// newCode returns 130 random bits as 26 letters and digits.
func newCode() string { return rand.Text() }

func newSecret() string { return newCode() + newCode() }

// keepSecret returns the secret in the file at path, first writing fresh there if there is none.
func keepSecret(path, fresh string) (string, error) {
	if secret, err := readSecret(path, len(fresh)); !errors.Is(err, fs.ErrNotExist) {
		return secret, err
	}
	if err := atomicfile.Create(path, []byte(fresh+"\n"), 0o600); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", unusable(err)
	}
	return readSecret(path, len(fresh))
}

func readSecret(path string, minLength int) (string, error) {
	text, err := textfile.ReadConfig(path)
	if err != nil {
		return "", unusable(err)
	}
	secret := strings.TrimSpace(string(text))
	if len(secret) < minLength {
		return "", fmt.Errorf("%s must hold at least %d characters: restore it from a backup, or delete it to get a new one", path, minLength)
	}
	return secret, nil
}
