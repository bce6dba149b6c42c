package doctor

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"time"

	"mcpgate/cmd/mcpgate/internal/stack"
)

// renewalNotice is how long before its end a certificate that nothing renews gets a warning.
const renewalNotice = 14 * 24 * time.Hour

// certificateFix says where the certificate comes from in this HTTPS_MODE, and so what to do about a bad one.
func (e *exam) certificateFix() string {
	switch e.https.Mode {
	case stack.Wildcard:
		return dnsChallengeFix(lastACMEError(traefikLog))
	case stack.Files:
		return fmt.Sprintf("Put a current certificate in %s, followed by its issuers', and run just reload-certificate. "+
			"If it is from an authority of your own, put that in %s.", stack.ChainFile, stack.AuthorityFile)
	case stack.Proxy:
		return "The proxy in front needs a certificate for this host. A wildcard covers only one level of names."
	case stack.ACME:
		return "Traefik gets certificates over port 80: open it, and look for ACME errors in " + traefikLog + "."
	}
	return "Open ports 80 and 443. The output of mcpgate up --domain says why it has no certificate; with Compose, run just doctor " +
		"on the server. If a tunnel or a proxy is in front, that needs the certificate."
}

func (e *exam) recordFix(host string) string {
	if e.https.Mode == stack.Proxy {
		return "Point " + host + " at your proxy's public IPv4 address, or add it to your tunnel's host names."
	}
	return "Create an A record for " + host + " with this server's public IPv4 address."
}

func (e *exam) connectionFix() string {
	if e.https.Mode == stack.Proxy {
		return "Start your proxy or tunnel, and have it send this host's requests to http://" + e.https.PlainAddress + "."
	}
	return "Start the gateway, and open its port in the firewall."
}

// ownCertificate checks the files of HTTPS_MODE=files, and has the later checks trust the admin's own authority.
func (e *exam) ownCertificate() {
	const check = "certificate files"
	if e.https.Mode != stack.Files {
		return
	}
	switch leaf, err := stack.OwnCertificate(); {
	case err != nil:
		e.fail(check, stack.ChainFile, err.Error(), "Then run just reload-certificate.")
	case leaf == nil:
		e.note(Skipped, check, stack.ChainFile, "This user may not read it.", "")
	case time.Until(leaf.NotAfter) < renewalNotice:
		e.note(Warning, check, stack.ChainFile, "It expires on "+leaf.NotAfter.Format(time.DateOnly)+", and the gateway does not renew it.",
			"Replace the files, and run just reload-certificate.")
	default:
		e.pass(check, stack.ChainFile)
	}

	authority, err := stack.ReadPEM(stack.AuthorityFile)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	if err == nil {
		err = e.trust(authority)
	}
	if err != nil {
		e.fail(check, stack.AuthorityFile, err.Error(), "Put your authority's certificate there in PEM form, or remove the file.")
		return
	}
	e.note(Warning, check, stack.AuthorityFile, "These checks trust this authority. Hosted clients such as Claude.ai do not.",
		"Install it on each client's machine, or get a certificate from a public authority.")
}

func (e *exam) trust(authority []byte) error {
	roots, err := x509.SystemCertPool()
	if err != nil {
		return err
	}
	if !roots.AppendCertsFromPEM(authority) {
		return errors.New("it holds no certificate")
	}
	if usual, ok := e.Transport.(*http.Transport); ok {
		own := usual.Clone()
		own.TLSClientConfig, own.DisableKeepAlives = &tls.Config{RootCAs: roots}, true
		e.Transport = own
	}
	return nil
}

// inFront judges what is in front of Traefik, by its answer to a path that auth serves on every host.
func (e *exam) inFront(u *url.URL, a answer) bool {
	const check = "proxy"
	if e.https.Mode != stack.Proxy {
		viaCDN := a.Header.Get("Cf-Ray") != "" || a.Header.Get("Via") != ""
		if viaCDN && e.https.Mode != "" && len(e.Settings.List("TRUSTED_PROXIES")) == 0 {
			e.note(Warning, check, u.Host, "A CDN or a proxy is in front, so limits and the audit log see its address, not the client's.",
				"Put its ranges in TRUSTED_PROXIES, and run just up.")
		}
		return true
	}
	target := "http://" + e.https.PlainAddress
	switch status := a.StatusCode; {
	case status == http.StatusOK:
		return e.pass(check, u.Host)
	case status < http.StatusBadRequest:
		return e.fail(check, u.Host, fmt.Sprintf("It answers %d where the gateway would give its metadata.", status),
			"Send this host to "+target+", not to port 80, and turn off any sign-in or redirect of the proxy's own.")
	case status == http.StatusNotFound || status == http.StatusMisdirectedRequest:
		return e.fail(check, u.Host, fmt.Sprintf("It answers %d: the proxy has no route for this host, or changes the Host header.", status),
			"Send every path, /.well-known/ included, to "+target+" with Host unchanged. In nginx: proxy_set_header Host $host.")
	case status >= http.StatusInternalServerError:
		return e.fail(check, u.Host, fmt.Sprintf("It answers %d: the proxy cannot reach the gateway, or auth is down.", status),
			"Send this host to "+target+", over http and not https. A proxy in a container joins the network public, "+
				"and uses http://traefik:8080. If that is so, see just logs auth.")
	}
	return e.fail(check, u.Host, fmt.Sprintf("It answers %d where the gateway would give its metadata.", a.StatusCode),
		"Turn off the proxy's own sign-in and bot rules for this host.")
}
