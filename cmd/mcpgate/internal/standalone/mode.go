package standalone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcpgate/auth/server"
	"mcpgate/internal/atomicfile"
	"mcpgate/internal/textfile"
)

// The contents of modeFile. The store has the same record, but settings that are missing may have named another store.
const (
	ownerMode    = "owner"
	providerMode = "provider"
)

// prepareOwner gives config the owner's code, if it has no identity provider. Unless goBack is set, it refuses to do
// that for a gateway that had one: the likely cause is a .env in another folder.
func prepareOwner(ctx context.Context, config *server.Config, dir string, goBack bool) error {
	if !config.UsesOwnerCode() {
		if goBack {
			return errors.New("--single-owner is for a gateway with no provider: remove the flag, or the GITHUB_CLIENT_* and OIDC_* settings")
		}
		return checkSharedSecret(ctx, *config, dir)
	}
	inStore, err := server.HadProvider(ctx, *config)
	if err != nil {
		return explainLock(err, dir)
	}
	inFolder, err := folderHadProvider(dir)
	if err != nil {
		return unusable(err)
	}
	hadProvider := inStore || inFolder
	if hadProvider && !goBack {
		return errProviderMissing(dir)
	}
	if err := checkSharedSecret(ctx, *config, dir); err != nil {
		return err
	}
	if hadProvider {
		if err := os.Remove(filepath.Join(dir, ownerCodeFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return unusable(err)
		}
		config.ResetOwner = true
	}
	config.OwnerCode, err = agreeOnCode(ctx, *config, dir)
	return err
}

// checkSharedSecret explains the usual mistake with a second copy: each has made a secret of its own.
func checkSharedSecret(ctx context.Context, config server.Config, dir string) error {
	made, err := readSecret(filepath.Join(dir, secretFile), len(newSecret()))
	if err != nil || !config.UsesMadeSecret(made) {
		return err
	}
	opens, err := server.OpensRedis(ctx, config)
	if err != nil || opens {
		return err
	}
	return fmt.Errorf("the keys in this Redis were encrypted with another secret, and JWT_SECRET is not set. Every copy that shares "+
		"a Redis needs the same JWT_SECRET. If the first copy has none either, use the content of the file %s in its data folder", secretFile)
}

// agreeOnCode returns the owner's code, which the data folder keeps, and Redis too if copies may share one. A new folder
// takes the shared code. One whose code was deleted or edited changes it.
func agreeOnCode(ctx context.Context, config server.Config, dir string) (string, error) {
	path := filepath.Join(dir, ownerCodeFile)
	kept, err := readSecret(path, len(newCode()))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	_, neverUsed := os.Stat(filepath.Join(dir, modeFile))
	code, err := server.ShareOwnerCode(ctx, config, cmp.Or(kept, newCode()), neverUsed == nil || config.ResetOwner)
	if err != nil || code == kept {
		return code, err
	}
	if err := atomicfile.Replace(path, []byte(code+"\n"), 0o600); err != nil {
		return "", unusable(err)
	}
	return code, nil
}

func errProviderMissing(dir string) error {
	return fmt.Errorf(`people sign in to this gateway with GitHub or OpenID Connect, but the settings here have neither.
  To start it as before:           run mcpgate up in the folder that has its .env, or set GITHUB_CLIENT_ID or OIDC_ISSUER
  To go back to the sign-in code:  add --single-owner, which shuts everyone else out and ends the owner's earlier tokens and keys
  To start another gateway:        name a folder other than %s with --data, and leave out any REDIS_URL`, dir)
}

// folderHadProvider reports whether the data folder was last used with an identity provider. Where an earlier release
// left no record of that, it reports whether a provider's user has notes there.
func folderHadProvider(dir string) (bool, error) {
	mode, err := textfile.ReadConfig(filepath.Join(dir, modeFile))
	if !errors.Is(err, fs.ErrNotExist) {
		return strings.TrimSpace(string(mode)) != ownerMode, err
	}
	folders, err := os.ReadDir(filepath.Join(dir, notesDir))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return slices.ContainsFunc(folders, func(user fs.DirEntry) bool {
		return strings.HasPrefix(user.Name(), "github-") || strings.HasPrefix(user.Name(), "oidc-")
	}), err
}

// recordMode notes in the data folder how people sign in. It writes only a change, so that a full disk stops no restart.
func recordMode(config server.Config, dir string) error {
	path, mode := filepath.Join(dir, modeFile), providerMode+"\n"
	if config.UsesOwnerCode() {
		mode = ownerMode + "\n"
	}
	if old, err := os.ReadFile(path); err == nil && string(old) == mode {
		return nil
	}
	if err := atomicfile.Replace(path, []byte(mode), 0o600); err != nil {
		return unusable(err)
	}
	return nil
}
