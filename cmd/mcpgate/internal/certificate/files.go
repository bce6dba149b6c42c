package certificate

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"mcpgate/internal/atomicfile"
)

// path returns the file that has the key and the chain. Its name depends on the ACME server, so that a certificate from a
// staging server is not kept once the real one is chosen.
func (k *Keeper) path() string {
	server := sha256.Sum256([]byte(k.directory))
	return filepath.Join(k.dir, fmt.Sprintf("%s-%x.pem", k.Domain, server[:4]))
}

func (k *Keeper) load() error {
	if err := os.MkdirAll(k.dir, 0o700); err != nil {
		return err
	}
	pair, err := tls.LoadX509KeyPair(k.path(), k.path())
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return fmt.Errorf("cannot use the certificate in %s (%w): delete it to get a new one", k.path(), err)
	default:
		k.current.Store(&pair)
	}
	return nil
}

func (k *Keeper) save(keyAndChain []byte) error {
	return atomicfile.Replace(k.path(), keyAndChain, 0o600)
}

// accountKey returns the key that the ACME server knows this gateway by, first making one if there is none.
func (k *Keeper) accountKey() (crypto.Signer, error) {
	path := filepath.Join(k.dir, "account.key")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, text, err = newKey(); err == nil {
			err = atomicfile.Create(path, text, 0o600)
		}
	}
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(text); block != nil {
		if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s is damaged: delete it to get a new one", path)
}

func newKey() (key *ecdsa.PrivateKey, asPEM []byte, err error) {
	if key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return nil, nil, err
	}
	der, err := x509.MarshalECPrivateKey(key)
	return key, pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}), err
}
