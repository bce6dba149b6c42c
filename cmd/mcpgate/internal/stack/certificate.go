package stack

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"
)

// The files of HTTPS_MODE=files. traefik/dynamic/https.yml names the first two as well.
const (
	ChainFile = "certs/fullchain.pem"
	KeyFile   = "certs/privkey.pem"
	// AuthorityFile is optional. It holds a private certificate authority, for doctor to trust.
	AuthorityFile = "certs/ca.pem"

	maxPEM = 1 << 20
)

// ReadPEM reads one of those files as Traefik would, which has only their folder.
func ReadPEM(file string) ([]byte, error) {
	dir, name, _ := strings.Cut(file, "/")
	f, err := os.OpenInRoot(dir, name)
	if err != nil {
		if target, linkErr := os.Readlink(file); linkErr == nil && !errors.Is(err, fs.ErrPermission) {
			return nil, fmt.Errorf("%s is a link to %s, but Traefik has only the folder %s: copy the file with cp -L", file, target, dir)
		}
		return nil, fmt.Errorf("%s cannot be read: %w", file, errors.Unwrap(err))
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxPEM+1))
	if err != nil || len(text) > maxPEM {
		return nil, fmt.Errorf("%s must be a file of at most 1 MiB", file)
	}
	return text, nil
}

// OwnCertificate returns the certificate in certs/, if Traefik could serve it now. It returns nil, and no error, if the
// files are closed to this user, as root's are: Traefik can still read them.
func OwnCertificate() (*x509.Certificate, error) {
	chain, err := ReadPEM(ChainFile)
	if err != nil {
		return nil, unlessForbidden(err)
	}
	leaf, err := firstCertificate(chain)
	if err != nil {
		return nil, err
	}
	switch now := time.Now(); {
	case now.After(leaf.NotAfter):
		return nil, fmt.Errorf("%s expired on %s: renew it", ChainFile, leaf.NotAfter.Format(time.DateOnly))
	case now.Before(leaf.NotBefore):
		return nil, fmt.Errorf("%s is not valid until %s: check this host's clock", ChainFile, leaf.NotBefore.Format(time.RFC3339))
	}
	key, err := ReadPEM(KeyFile)
	if err != nil {
		return leaf, unlessForbidden(err)
	}
	if bytes.Contains(key, []byte("ENCRYPTED")) {
		return nil, fmt.Errorf("%s has a passphrase, which Traefik cannot ask for: remove it with openssl pkey", KeyFile)
	}
	if _, err := tls.X509KeyPair(chain, key); err != nil {
		return nil, fmt.Errorf("%s is not the key, in PEM form, of the first certificate in %s (%w): "+
			"copy both again, with your own certificate before its issuers'", KeyFile, ChainFile, err)
	}
	return leaf, nil
}

func unlessForbidden(err error) error {
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: HTTPS_MODE=files needs your certificate and its issuers' in %s, and its key in %s", err, ChainFile, KeyFile)
	}
	return err
}

func firstCertificate(chain []byte) (*x509.Certificate, error) {
	for block, rest := pem.Decode(chain); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			leaf, err := x509.ParseCertificate(block.Bytes)
			if err != nil {
				return nil, fmt.Errorf("%s is damaged: %w", ChainFile, err)
			}
			return leaf, nil
		}
	}
	return nil, fmt.Errorf("%s has no line BEGIN CERTIFICATE: convert a DER or PFX file to PEM with openssl", ChainFile)
}

// checkOwnCertificate reports why clients of hosts would refuse the certificate in certs/, whoever its issuer is.
func checkOwnCertificate(hosts []string, domain string) []string {
	leaf, err := OwnCertificate()
	if err != nil {
		return []string{err.Error()}
	}
	var missing []string
	for _, host := range hosts {
		if leaf != nil && leaf.VerifyHostname(host) != nil {
			missing = append(missing, host)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s is for %q, and not for %s: get one that names these too, or one for *.%s",
		ChainFile, leaf.DNSNames, strings.Join(missing, ", "), domain)}
}
