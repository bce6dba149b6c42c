package doctor

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"regexp"
	"strings"

	"mcpgate/cmd/mcpgate/internal/stack"
)

const (
	traefikLog = "logs/traefik/traefik.log"
	logTail    = 1 << 20
)

var missingVariables = regexp.MustCompile(`credentials information are missing: ([A-Z0-9_,]+)`)

// lastACMEError returns why Traefik last failed to get a certificate since it started, if the end of its log says.
func lastACMEError(path string) (cause string) {
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	_, _ = f.Seek(-logTail, io.SeekEnd) // This fails for a shorter file, which is then read from its start.
	tail, _ := io.ReadAll(io.LimitReader(f, logTail))
	for line := range bytes.Lines(tail) {
		var entry struct{ Message, Error string }
		_ = json.Unmarshal(line, &entry)
		switch {
		case strings.HasPrefix(entry.Message, "Traefik version"):
			cause = ""
		case strings.HasPrefix(entry.Message, "Unable to obtain ACME certificate"), strings.HasPrefix(entry.Message, "Error renewing"):
			cause = entry.Error
		}
	}
	return cause
}

// dnsChallengeFix never quotes the cause, in which some providers' clients put their token.
func dnsChallengeFix(cause string) string {
	const retry = " Then run just rebuild traefik."
	if names := missingVariables.FindStringSubmatch(cause); names != nil {
		return "The DNS provider lacks " + names[1] + ". Set that in " + stack.DNSCredentials + "." + retry
	}
	switch {
	case cause == "":
		return "Traefik has logged no failure. A DNS challenge can take some minutes: run just doctor --wait 10m."
	case strings.Contains(cause, "unrecognized DNS provider"):
		return "Traefik does not know ACME_DNS_PROVIDER. Take the code from https://go-acme.github.io/lego/dns/." + retry
	case strings.Contains(cause, "time limit exceeded"), strings.Contains(cause, "could not find zone"):
		return "Traefik could not see the zone or its new TXT record. If this network has its own DNS for the domain, " +
			"set ACME_DNS_RESOLVERS to public servers. If *.BASE_DOMAIN is a CNAME, set LEGO_DISABLE_CNAME_SUPPORT=true in " +
			stack.DNSCredentials + "." + retry
	}
	return "The DNS provider or the certificate authority refused: the last ACME error in " + traefikLog + " says why. " +
		"Check that the credentials in " + stack.DNSCredentials + " may edit the zone." + retry
}
