package standalone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"mcpgate/auth/server"
	"mcpgate/internal/settings"
)

// storePlace is Redis if REDIS_URL is set, and otherwise the data folder.
type storePlace struct {
	settings *settings.Reader
	dir      string
	inRedis  bool
}

func findStore(dataDir string) (p storePlace, err error) {
	if p.settings, err = settings.Load(); err != nil {
		return p, err
	}
	p.inRedis = p.settings.String("REDIS_URL", "") != ""
	if !p.inRedis && dataDir == "" && p.settings.String("BASE_DOMAIN", "") != "" {
		return p, errors.New("BASE_DOMAIN is set, so this is a deployment: use just backup or just restore, " +
			"or name a standalone gateway's folder with --data")
	}
	p.dir, err = dataDirOrDefault(dataDir)
	return p, err
}

func (p storePlace) String() string {
	if p.inRedis {
		return "the Redis at REDIS_URL"
	}
	return filepath.Join(p.dir, storeFile)
}

// local returns the store file and the secret that mcpgate up would use. The secret is empty if the folder has none.
func (p storePlace) local() (server.Standalone, error) {
	secret, err := readSecret(filepath.Join(p.dir, secretFile), len(newSecret()))
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return server.Standalone{StoreFile: filepath.Join(p.dir, storeFile), Secret: secret}, err
}

// Backup writes the gateway's store to a new file at path.
func Backup(ctx context.Context, dataDir, path string, out io.Writer) error {
	place, err := findStore(dataDir)
	if err != nil {
		return err
	}
	local, err := place.local()
	if err != nil {
		return err
	}
	if _, err := os.Stat(local.StoreFile); err != nil && !place.inRedis {
		return fmt.Errorf("there is no store in %s: name the gateway's folder with --data, or set REDIS_URL", place.dir)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and a backup overwrites nothing: choose another name", path)
	}
	if err != nil {
		return err
	}
	hasSecret, err := server.Backup(ctx, place.settings, local, file)
	if err = errors.Join(explainLock(err, place.dir), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	fmt.Fprintf(out, "Wrote %s from %s.\n", path, place)
	if hasSecret {
		fmt.Fprintln(out, "It holds the gateway's secret: whoever can read it can sign in as anyone.")
	} else {
		fmt.Fprintln(out, "Keep JWT_SECRET too, in another place: the backup cannot be restored without it.")
	}
	if place.settings.String("NOTES_URL", "") != "" {
		fmt.Fprintln(out, "Notes are not in it. They are in the bucket at NOTES_URL: mcpgate notes copy saves them to a folder.")
	} else {
		fmt.Fprintln(out, "Notes are not in it. They are plain files: copy their folder.")
	}
	return nil
}

// Restore fills the gateway's store from the backup at path.
func Restore(ctx context.Context, dataDir, path string, replace bool, out io.Writer) error {
	place, err := findStore(dataDir)
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if !place.inRedis || place.settings.String("JWT_SECRET", "") == "" {
		if _, _, err := openDataDir(place.dir); err != nil {
			return err
		}
	}
	local, err := place.local()
	if err != nil {
		return err
	}
	if err := server.Restore(ctx, place.settings, local, file, replace); err != nil {
		return explainLock(err, place.dir)
	}
	fmt.Fprintf(out, "Restored %s to %s.\n", path, place)
	return nil
}
