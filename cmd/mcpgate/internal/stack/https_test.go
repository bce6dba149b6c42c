package stack

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcpgate/internal/settings"
)

func TestEachModeNamesTheSettingsThatItNeeds(t *testing.T) {
	const wildcard, proxy = "HTTPS_MODE=wildcard ACME_EMAIL=a@example.com ", "HTTPS_MODE=proxy TRUSTED_PROXIES=172.16.0.0/12 "
	for _, c := range [][2]string{
		{"", "ACME_EMAIL: required"},
		{"HTTPS_MODE=Proxy", "in lower case"},
		{"HTTPS_MODE=files", "<nil>"},
		{wildcard, "ACME_DNS_PROVIDER: must be"},
		{wildcard + "ACME_DNS_PROVIDER=Cloudflare", "ACME_DNS_PROVIDER: must be"},
		{wildcard + "ACME_DNS_PROVIDER=manual", "HTTPS_MODE=files"},
		{wildcard + "ACME_DNS_PROVIDER=route53 ACME_DNS_RESOLVERS=192.0.2.1:53;192.0.2.2:53", "by commas"},
		{wildcard + "ACME_DNS_PROVIDER=route53 ACME_DNS_RESOLVERS=192.0.2.1:53,[2001:db8::1]:53", "<nil>"},
		{"HTTPS_MODE=proxy", "TRUSTED_PROXIES: required"},
		{proxy, "<nil>"},
		{proxy + "PLAIN_HTTP_ADDR=8080", "PLAIN_HTTP_ADDR: must be"},
	} {
		values := map[string]string{}
		for pair := range strings.FieldsSeq(c[0]) {
			name, value, _ := strings.Cut(pair, "=")
			values[name] = value
		}
		r := settings.From(values)
		ReadHTTPS(r)
		if got := fmt.Sprint(r.Err()); !strings.Contains(got, c[1]) {
			t.Errorf("%s: got %s, want %s", c[0], got, c[1])
		}
	}
}

// newPair returns a certificate that is valid for a month from start, and its key.
func newPair(t *testing.T, start time.Time, names ...string) (chain, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	encode := func(kind string) func([]byte, error) string {
		return func(der []byte, err error) string {
			if err != nil {
				t.Fatal(err)
			}
			return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
		}
	}
	leaf := &x509.Certificate{DNSNames: names, NotBefore: start, NotAfter: start.AddDate(0, 1, 0)}
	return encode("CERTIFICATE")(x509.CreateCertificate(rand.Reader, leaf, leaf, private.Public(), private)),
		encode("PRIVATE KEY")(x509.MarshalPKCS8PrivateKey(private))
}

func TestCheckSaysWhatIsWrongWithAModesFiles(t *testing.T) {
	now := time.Now()
	chain, key := newPair(t, now, "*.example.com")
	narrow, narrowKey := newPair(t, now, "example.com", "auth.example.com")
	old, oldKey := newPair(t, now.AddDate(-1, 0, 0), "*.example.com")
	early, earlyKey := newPair(t, now.AddDate(0, 0, 1), "*.example.com")
	routed := map[string]string{"traefik.enable": "true"}
	p := project{Services: map[string]container{"traefik": {Labels: routed}, "mcp-a": {Labels: routed}, "database": {}}}
	type files = map[string]string
	for _, c := range []struct {
		mode  string
		files files
		want  string
	}{
		{Files, files{ChainFile: chain, KeyFile: key}, "[]"},
		{Files, files{ChainFile: key + chain, KeyFile: key + chain}, "[]"},
		{Files, files{ChainFile: "-> one.pem", "certs/one.pem": chain, KeyFile: key}, "[]"},
		{Files, nil, "HTTPS_MODE=files needs"},
		{Files, files{ChainFile: chain}, "privkey.pem cannot be read"},
		{Files, files{ChainFile: "-> ../archive/one.pem", "archive/one.pem": chain}, "cp -L"},
		{Files, files{ChainFile: "0\x82"}, "DER or PFX"},
		{Files, files{ChainFile: strings.Repeat(" ", maxPEM) + chain}, "at most 1 MiB"},
		{Files, files{ChainFile: strings.ReplaceAll(key, "PRIVATE KEY", "CERTIFICATE")}, "damaged"},
		{Files, files{ChainFile: chain, KeyFile: narrowKey}, "is not the key"},
		{Files, files{ChainFile: narrow + chain, KeyFile: key}, "before its issuers'"},
		{Files, files{ChainFile: chain, KeyFile: strings.ReplaceAll(key, "PRIVATE", "ENCRYPTED PRIVATE")}, "passphrase"},
		{Files, files{ChainFile: old, KeyFile: oldKey}, "expired on"},
		{Files, files{ChainFile: early, KeyFile: earlyKey}, "not valid until"},
		{Files, files{ChainFile: narrow, KeyFile: narrowKey}, "and not for mcp-a.example.com: "},
		{Wildcard, nil, "traefik/dns.env is missing"},
		{Wildcard, files{DNSCredentials: "TOKEN='secret"}, "traefik/dns.env, line 1"},
		{Wildcard, files{DNSCredentials: "TOKEN=secret"}, "[]"},
	} {
		t.Chdir(t.TempDir())
		for name, text := range c.files {
			err := os.MkdirAll(filepath.Dir(name), 0o755)
			if target, isLink := strings.CutPrefix(text, "-> "); err == nil && isLink {
				err = os.Symlink(target, name)
			} else if err == nil {
				err = os.WriteFile(name, []byte(text), 0o600)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		if got := fmt.Sprint(p.checkHTTPS(c.mode, "example.com")); !strings.Contains(got, c.want) || strings.Contains(got, "secret") {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
