package doctor

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"mcpgate/internal/netguard"
)

// reach checks, once for each origin, that a hosted client could connect to it.
func (e *exam) reach(u *url.URL) bool {
	reached, known := e.reached[origin(u)]
	if !known {
		reached = e.dns(u) && e.connect(u)
		e.reached[origin(u)] = reached
	}
	return reached
}

// reachHub is reach with only a warning for a failure. A gateway that was set up before it had a hub lacks that
// host's DNS record, and works all the same.
func (e *exam) reachHub(u *url.URL) bool {
	before := len(e.findings)
	if e.reach(u) {
		return true
	}
	for i := before; i < len(e.findings); i++ {
		if f := &e.findings[i]; f.Status == Failed {
			f.Status, f.Fix = Warning, f.Fix+" Only the hub's URL is affected. To do without it, set HUB_ENABLED=false."
			e.mayImprove = f.Check != "dns"
		}
	}
	return false
}

func (e *exam) dns(u *url.URL) bool {
	const check = "dns"
	host := u.Hostname()
	if netguard.IsLoopbackHost(host) {
		return e.note(Warning, check, host, "Only clients on this machine can connect.",
			"For Claude.ai or ChatGPT, put a tunnel in front and set PUBLIC_URL.")
	}
	addresses, err := e.Lookup(e.ctx, "ip", host)
	ipv4 := slices.DeleteFunc(addresses, func(a netip.Addr) bool { return !a.Unmap().Is4() })
	record := e.recordFix(host)
	switch {
	case err != nil:
		return e.fail(check, host, "The name does not resolve.", record)
	case len(ipv4) == 0:
		return e.fail(check, host, "The name has only IPv6 addresses, and Claude.ai needs IPv4.", record)
	case u.Scheme != "https" || (u.Port() != "" && u.Port() != "443"):
		e.fail(check, host, "Claude.ai connects only over https, on port 443.", "Serve the gateway there, and use a URL without a port.")
		return u.Scheme == "https" // Other clients can use another port, so the rest is worth checking.
	case netguard.Guard{}.Check(ipv4[0]) != nil:
		// Only a warning: with split-horizon DNS, the rest of the world gets another address.
		problem := fmt.Sprintf("From here it resolves to %s, which hosted clients cannot reach.", ipv4[0].Unmap())
		return e.note(Warning, check, host, problem, record)
	}
	return e.pass(check, host)
}

func (e *exam) connect(u *url.URL) bool {
	a, err := e.ask(http.MethodHead, origin(u)+"/.well-known/oauth-authorization-server", "")
	if invalid, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return e.fail("certificate", u.Host, "Clients will not trust it: "+invalid.Err.Error(), e.certificateFix())
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		return e.fail("certificate", u.Host, "The server has none for this name: "+alert.Error(), e.certificateFix())
	}
	switch {
	case err != nil:
		return e.fail("connection", u.Host, "No answer: "+err.Error(), e.connectionFix())
	case !e.inFront(u, a):
		return false
	case a.TLS == nil:
		return e.pass("connection", u.Host)
	case time.Until(a.TLS.PeerCertificates[0].NotAfter) < 48*time.Hour:
		return e.note(Warning, "certificate", u.Host, "It expires within two days.", e.certificateFix())
	}
	return e.pass("certificate", u.Host)
}
