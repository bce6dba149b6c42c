package server

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"mcpgate/auth/internal/console/backup"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
)

const (
	ownerCodeKey = "oauth:owner_code"
	// maxRetiredCodes bounds how many changes of the code a stopped copy may miss.
	maxRetiredCodes = 100
)

// ownerCode is the record by which standalone copies that share Redis agree on the owner's code.
type ownerCode struct {
	Sealed  []byte   `json:"sealed"`
	Retired []string `json:"retired,omitempty"` // The hashes of earlier codes.
}

// OpensRedis reports whether config has the secret for the keys in its Redis. It is true if there are none, or no Redis.
func OpensRedis(ctx context.Context, config Config) (bool, error) {
	if config.store.redis.URL == "" {
		return true, nil
	}
	db, err := config.store.open(ctx)
	if err != nil {
		return false, err
	}
	var ring json.RawMessage
	found, err := db.Get(ctx, keyring.RecordKey, &ring)
	secrets := append([]string{config.keyring.Secret}, config.keyring.PreviousSecrets...)
	return !found || keyring.Opens(ring, secrets...), errors.Join(err, db.Close())
}

// UsesMadeSecret reports whether JWT_SECRET is unset, so that the keys are encrypted with made.
func (c Config) UsesMadeSecret(made string) bool { return c.keyring.Secret == made }

// ShareOwnerCode returns the owner's code for every copy on config's Redis. With no Redis, that is this copy's code.
//
// This copy's code becomes the shared one if there is none yet. If replace is set, it also takes the place of another,
// unless it has itself been replaced before: this copy was then stopped when the code changed.
func ShareOwnerCode(ctx context.Context, config Config, code string, replace bool) (shared string, err error) {
	if config.store.redis.URL == "" {
		return code, nil
	}
	db, err := config.store.open(ctx)
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := backup.CheckWhole(ctx, db); err != nil {
		return "", err
	}
	ring, err := keyring.Open(ctx, db, config.keyring)
	if err != nil {
		return "", err
	}
	key := ring.Key("owner code")
	err = db.Update(ctx, func(tx *store.Tx) error {
		var record ownerCode
		if _, err := tx.Get(ownerCodeKey, &record); err != nil {
			return err
		}
		if current, missing := key.Open(record.Sealed); missing == nil {
			shared = string(current)
			if !replace || shared == code || slices.Contains(record.Retired, secret.Hash(code)) {
				return nil
			}
			record.Retired = append(record.Retired[max(len(record.Retired)-maxRetiredCodes+1, 0):], secret.Hash(shared))
		}
		shared, record.Sealed = code, key.Seal([]byte(code))
		tx.Put(ownerCodeKey, record, store.Forever)
		return nil
	})
	return shared, err
}
