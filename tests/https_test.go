//go:build full

package tests

import (
	"crypto/tls"
	"net"
	"path/filepath"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

const ownHost = "one." + Domain

// localCA is pebble, with a DNS server that leads every name to this machine.
type localCA struct {
	*Process
	directory, root string
}

// startCA runs an authority that checks challenges at these addresses' ports, and whose certificates last for seconds.
func startCA(t *testing.T, plain, secure string, seconds int) localCA {
	port := func(address string) int {
		_, port, _ := net.SplitHostPort(address)
		return FromJSON[int](t, port)
	}
	dir, dns, api, management := t.TempDir(), FreeAddress(t), FreeAddress(t), FreeAddress(t)
	Command{Args: []string{
		"pebble-challtestsrv", "-dns01", dns, "-management", FreeAddress(t), "-defaultIPv6", "", "-http01", "", "-https01", "", "-tlsalpn01", "",
	}}.Start(t)
	config := WriteFile(t, filepath.Join(dir, "pebble.json"), ToJSON(Object{"pebble": Object{
		"listenAddress": api, "managementListenAddress": management, "certificate": Certificates().CertFile, "privateKey": Certificates().KeyFile,
		"httpPort": port(plain), "tlsPort": port(secure), "certificateValidityPeriod": seconds,
	}}))
	pebble := Command{
		Args: []string{"pebble", "-config", config, "-dnsserver", dns}, Settings: Settings{"PEBBLE_VA_NOSLEEP": "1", "PEBBLE_AUTHZREUSE": "0"},
	}.Start(t)
	network := NewNetwork(t, Certificates().CAFile, nil)
	var root Response
	Eventually(t, func() (err error) {
		if _, err = network.Try(Request{URL: "https://" + api + "/dir"}); err == nil {
			root, err = network.Try(Request{URL: "https://" + management + "/roots/0"})
		}
		return err
	})
	return localCA{pebble, "https://" + api + "/dir", WriteFile(t, filepath.Join(dir, "root.pem"), root.Body)}
}

func servedSerial(t *testing.T, g *Gateway) string {
	conn, err := tls.Dial("tcp", g.Address("443"), &tls.Config{ServerName: ownHost, RootCAs: g.Transport.TLSClientConfig.RootCAs})
	Must(t, err)
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0].SerialNumber.String()
}

func TestOneBinaryGetsAndKeepsItsCertificate(t *testing.T) {
	t.Parallel()
	plain, secure := FreeAddress(t), FreeAddress(t)
	ca := startCA(t, plain, FreeAddress(t), 30*24*3600) // Only port 80 can be reached.
	g := NewStandaloneAt(t, ownHost, secure, ca.root)
	g.Restart(Settings{"ACME_CA_SERVER": ca.directory, UpFlag: "--domain HTTPS://One.Gate.Test/ --listen-http " + plain})
	Contains(t, g.Auth.Stdout(), "https://"+ownHost+"/mcp-hub/mcp")

	token := g.Token(t, "alice", Hub)
	for _, version := range bothEras {
		Contains(t, g.ConnectHub(t, "", token, version, nil).Call("echo_read", nil), "read done")
	}
	Contains(t, g.OverHTTP1().Get(t, g.Issuer+"/health").Expect(t, 200).Header.Get("Strict-Transport-Security"), "max-age=")
	Equal(t, "the redirect", g.Get(t, "http://"+plain+"/account?a=b").Expect(t, 308).Header.Get("Location"), g.Issuer+"/account?a=b")
	g.Do(t, Request{URL: g.Issuer + "/token", Form: Form("a", "b"), Header: Header{"X-Forwarded-For": "192.0.2.7"}})
	files, _ := filepath.Glob(filepath.Join(g.DataDir, "certificates", "*"))
	Equal(t, "the files", len(files), 2)
	for _, file := range files {
		expectPrivate(t, file)
	}

	serial := servedSerial(t, g)
	ca.Stop()
	g.Restart(nil)
	Equal(t, "the certificate after a restart", servedSerial(t, g), serial)
	Lacks(t, g.Logs(), "getting a certificate failed", "192.0.2.7", "PRIVATE KEY")

	WriteFile(t, files[1], "damaged")
	Contains(t, g.Relaunch(nil).Wait(t).Expect(t, 1).Stderr(), files[1], "delete it")
}

func TestACertificateIsRenewedOverPort443Alone(t *testing.T) {
	t.Parallel()
	secure := FreeAddress(t)
	ca := startCA(t, FreeAddress(t), secure, 24)
	g := NewStandaloneAt(t, ownHost, secure, ca.root)
	g.Restart(Settings{"ACME_CA_SERVER": ca.directory, "ACME_EMAIL": "me@example.com", "PUBLIC_DOMAIN": ownHost, UpFlag: "--listen-http off"})
	first, session := servedSerial(t, g), g.Connect(t, Echo, g.Token(t, "bob", Echo))
	Until(t, "the certificate is renewed", func() bool { return strings.Count(g.Logs(), "got a certificate") > 1 })
	Equal(t, "the certificate is another", servedSerial(t, g) != first, true)
	session.Call("read", nil)
	Equal(t, "the accounts", strings.Count(ca.Output(), "accounts in memory"), 1)
}

func TestAFailedChallengeSaysWhatToChange(t *testing.T) {
	t.Parallel()
	ca := startCA(t, FreeAddress(t), FreeAddress(t), 3600)
	g := NewStandaloneAt(t, ownHost, FreeAddress(t), ca.root)
	up := g.Relaunch(Settings{"ACME_CA_SERVER": ca.directory, "PUBLIC_DOMAIN": ownHost, UpFlag: "--listen-http " + FreeAddress(t)})
	up.Await(t, "Trying again in 2m")
	Contains(t, up.Stdout(), "No certificate for "+ownHost, "urn:ietf:params:acme:error:", "port 443 or 80 is open")
	Equal(t, "the gateway has ended", up.Ended(), false)
}
