package standalone

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"mcpgate/internal/atomicfile"
	"mcpgate/internal/textfile"
)

// The files in the data folder.
const (
	storeFile     = "mcpgate.db"
	secretFile    = "secret"
	notesDir      = "notes"
	ownerCodeFile = "sign-in-code"
)

// openDataDir creates the data folder if need be. The default is in the user's configuration folder,
// so that the gateway finds it again from any working folder.
func openDataDir(dir string) (string, error) {
	if dir == "" {
		config, err := os.UserConfigDir()
		if err != nil {
			return "", fmt.Errorf("no folder for the gateway's data (%w): name one with --data", err)
		}
		dir = filepath.Join(config, "mcpgate", "data")
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("cannot use the data folder (%w): name another with --data", err)
	}
	return dir, nil
}

// newCode returns 130 random bits as 26 letters and digits.
func newCode() string { return rand.Text() }

// keepSecret returns the secret in the file at path, first writing fresh there if there is none.
func keepSecret(path, fresh string) (string, error) {
	text, err := textfile.ReadConfig(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err = atomicfile.Create(path, []byte(fresh+"\n"), 0o600); err == nil || errors.Is(err, fs.ErrExist) {
			text, err = textfile.ReadConfig(path)
		}
	}
	if err != nil {
		return "", fmt.Errorf("cannot use the data folder (%w): name another with --data", err)
	}
	secret := strings.TrimSpace(string(text))
	if len(secret) < len(fresh) {
		return "", fmt.Errorf("%s must hold at least %d characters: restore it from a backup, or delete it to get a new one", path, len(fresh))
	}
	return secret, nil
}
