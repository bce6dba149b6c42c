//go:build compose

package tests

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// pemPair is a certificate with its key, as Traefik stores one.
type pemPair struct {
	Domain           struct{ Main string }
	Certificate, Key []byte
}

// httpsModes moves the one gateway from mode to mode. Each later mode uses the certificate that the first one got.
type httpsModes struct {
	g        *Gateway
	d        Deployment
	env      string
	store    string // Traefik's acme.json.
	wildcard pemPair
}

func TestEachHTTPSMode(t *testing.T) {
	g, d := deployment()
	volume := d.Do(t, "docker", "volume", "inspect", "--format", "{{.Mountpoint}}", "mcpgate_certificates")
	m := &httpsModes{g: g, d: d, env: ReadFile(t, d.Dir, ".env"), store: filepath.Join(volume, "acme.json")}
	Must(t, os.Rename(m.store, m.store+".kept"))
	t.Cleanup(func() {
		m.set(t)
		Must(t, os.Rename(m.store+".kept", m.store))
		d.Do(t, "just", "up")
		g.Transport.CloseIdleConnections()
	})
	if t.Run("wildcard", m.testWildcard) {
		t.Run("files", m.testFiles)
		t.Run("proxy", m.testProxy)
	}
}

func (m *httpsModes) set(t *testing.T, lines ...string) {
	WriteFile(t, filepath.Join(m.d.Dir, ".env"), m.env+strings.Join(lines, "\n")+"\n")
}

// expectServices calls a service that add wrote, one with a certresolver label, and the hub.
func (m *httpsModes) expectServices(t *testing.T) {
	m.g.Transport.CloseIdleConnections()
	for _, service := range []string{Echo, Other} {
		m.g.Call(t, service, "", "read", nil).Expect(t, 401)
		Contains(t, m.g.Call(t, service, m.g.Token(t, "bob", service), "read", nil).ToolText(t), "read done")
	}
	Contains(t, m.g.ConnectHub(t, "", m.g.Token(t, "bob", Hub), "2025-11-25", nil).Call("other_read", nil), "read done")
}

// served returns the certificate that a client gets for host.
func served(t *testing.T, host string) *x509.Certificate {
	dialer := tls.Dialer{Config: &tls.Config{ServerName: host, InsecureSkipVerify: true}}
	conn, err := dialer.DialContext(t.Context(), "tcp", "127.0.0.1:443")
	Must(t, err)
	defer conn.Close()
	return conn.(*tls.Conn).ConnectionState().PeerCertificates[0]
}

// dnsProvider is the API that Traefik's provider httpreq calls. It puts the records in the engine's DNS server.
func dnsProvider(t *testing.T, g *Gateway) string {
	return Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var record struct{ FQDN, Value string }
		if _, password, _ := r.BasicAuth(); password != "dns-secret" || json.NewDecoder(r.Body).Decode(&record) != nil {
			w.WriteHeader(http.StatusForbidden)
		} else if r.URL.Path == "/present" {
			resp, _ := g.Try(Request{URL: "http://" + HostIP + ":8055/set-txt", JSON: Object{"host": record.FQDN, "value": record.Value}})
			w.WriteHeader(resp.Status)
		}
	}))
}

func (m *httpsModes) testWildcard(t *testing.T) {
	m.set(t, "HTTPS_MODE=wildcard", "ACME_DNS_PROVIDER=httpreq", "ACME_DNS_RESOLVERS="+HostIP+":53")
	credentials := WriteFile(t, filepath.Join(m.d.Dir, "traefik/dns.env"), "")
	m.d.Do(t, "scripts/compose", "up", "--detach", "--no-deps", "traefik")
	Until(t, "doctor naming the missing variable", func() bool {
		return strings.Contains(m.d.Run(t, "just", "doctor", m.g.URL(Fetch)).Stdout(), "lacks HTTPREQ_ENDPOINT")
	})

	// That DNS server has no zones, so Traefik cannot ask their name servers whether the record has spread.
	WriteFile(t, credentials, "HTTPREQ_ENDPOINT="+dnsProvider(t, m.g)+"\nHTTPREQ_USERNAME=gate\nHTTPREQ_PASSWORD=dns-secret\n"+
		"TRAEFIK_CERTIFICATESRESOLVERS_LETSENCRYPT_ACME_DNSCHALLENGE_PROPAGATION_DISABLECHECKS=true\n")
	Contains(t, m.d.Do(t, "just", "up"), "ok       certificate        mcp-hub."+Domain)
	m.expectServices(t)
	Equal(t, "the names for a host that has no service", fmt.Sprint(served(t, "later."+Domain).DNSNames), "[*."+Domain+"]")
	Lacks(t, m.d.Inspect(t, "auth", "{{.Config.Env}}"), "dns-secret")

	stored := FromJSON[map[string]struct{ Certificates []pemPair }](t, ReadFile(t, m.store))["letsencrypt"].Certificates
	m.wildcard = stored[slices.IndexFunc(stored, func(p pemPair) bool { return p.Domain.Main == "*."+Domain })]
}

func (m *httpsModes) testFiles(t *testing.T) {
	m.set(t, "HTTPS_MODE=files", "ACME_EMAIL=")
	install := func(chain, key string) {
		WriteFile(t, filepath.Join(m.d.Dir, "certs/fullchain.pem"), chain)
		file := WriteFile(t, filepath.Join(m.d.Dir, "certs/privkey.pem"), key)
		Must(t, os.Chmod(file, 0o600))
		Must(t, os.Chown(file, 1000, 1000))
	}
	own := Certificates()
	install(ReadFile(t, own.CertFile), ReadFile(t, own.KeyFile))
	WriteFile(t, filepath.Join(m.d.Dir, "certs/ca.pem"), ReadFile(t, own.CAFile))
	Contains(t, m.d.Do(t, "just", "up"), "warning  certificate files  certs/ca.pem", "ok       certificate        mcp-other."+Domain)
	Equal(t, "the certificate for a client that names no host", served(t, "").Subject.CommonName, "mcpgate test")

	started := m.d.Inspect(t, "traefik", "{{.State.StartedAt}}")
	install(string(m.wildcard.Certificate), string(m.wildcard.Key))
	m.d.Do(t, "just", "reload-certificate")
	Until(t, "the renewed certificate", func() bool { return served(t, "auth."+Domain).Subject.CommonName != "mcpgate test" })
	Equal(t, "when Traefik started", m.d.Inspect(t, "traefik", "{{.State.StartedAt}}"), started)
	m.expectServices(t)
}

func (m *httpsModes) testProxy(t *testing.T) {
	m.set(t, "HTTPS_MODE=proxy", "ACME_EMAIL=", `TRUSTED_PROXIES="172.16.0.0/12 192.168.0.0/16"`)
	up := m.d.Command("just", "up").Start(t)
	for _, port := range []string{":80", ":443"} {
		var listener net.Listener
		Eventually(t, func() (err error) {
			listener, err = net.Listen("tcp", port)
			return err
		})
		m.serveProxy(t, listener)
	}
	// A tunnel connects as soon as it can, and keeps its connection.
	tunnel := &http.Client{Transport: &http.Transport{}}
	defer tunnel.CloseIdleConnections()
	Until(t, "an answer for a tunnel that connected while Traefik started", func() bool {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodHead, "http://127.0.0.1:8080/.well-known/oauth-authorization-server", nil)
		Must(t, err)
		request.Host = "auth." + Domain
		resp, err := tunnel.Do(request)
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK
	})
	Contains(t, up.Expect(t, 0).Stdout(), "ok       proxy              auth."+Domain, "ok       proxy              mcp-other."+Domain)
	Equal(t, "what is published", m.d.Do(t, "docker", "port", "mcpgate-traefik-1"), "8080/tcp -> 127.0.0.1:8080")
	m.expectServices(t)

	token := m.g.Token(t, "bob", Echo)
	got := reached(t, m.g, m.g.URL(Echo), token, nil).Header
	Contains(t, got.Get("X-Forwarded-For"), "203.0.113.9, 172.")
	Equal(t, "the scheme", got.Get("X-Forwarded-Proto"), "https")
	Equal(t, "a stream's second event", nextEvent(t, openStream(t, m.g, http.MethodGet, token, "10ms")), "data: second")
	m.g.Do(t, Request{URL: m.g.URL(Other), Token: token, Header: Header{"X-Forwarded-Host": "mcp-echo." + Domain}}).Expect(t, 401)
}

// serveProxy is a proxy that, like most, passes on its client's X-Forwarded-Host.
func (m *httpsModes) serveProxy(t *testing.T, listener net.Listener) {
	pair, err := tls.X509KeyPair(m.wildcard.Certificate, m.wildcard.Key)
	Must(t, err)
	quiet := log.New(io.Discard, "", 0)
	server := &http.Server{ErrorLog: quiet, Handler: &httputil.ReverseProxy{ErrorLog: quiet, Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: "127.0.0.1:8080"})
		r.Out.Host = r.In.Host
		r.Out.Header.Set("X-Forwarded-For", "203.0.113.9")
		r.Out.Header["X-Forwarded-Host"] = r.In.Header["X-Forwarded-Host"]
	}}, TLSConfig: &tls.Config{Certificates: []tls.Certificate{pair}}}
	t.Cleanup(func() { _ = server.Close() })
	go func() { _ = server.ServeTLS(listener, "", "") }()
}
