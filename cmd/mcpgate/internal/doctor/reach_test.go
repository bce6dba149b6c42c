package doctor

import (
	"context"
	"errors"
	"net/netip"
	"net/url"
	"strings"
	"testing"
)

// The lookup is a table, and nothing is dialled.
func TestDNS(t *testing.T) {
	for _, c := range []struct{ url, answer, status, says string }{
		{"https://a.example", "8.8.8.8", Passed, ""},
		{"https://a.example", "", Failed, "does not resolve"},
		{"https://a.example", "2606:4700::1", Failed, "IPv4"},
		{"https://a.example:8443", "8.8.8.8", Failed, "port 443"},
		{"https://a.example", "192.168.1.2", Warning, "192.168.1.2"},
	} {
		e := &exam{Doctor: Doctor{Lookup: func(context.Context, string, string) ([]netip.Addr, error) {
			if c.answer == "" {
				return nil, errors.New("no such host")
			}
			return []netip.Addr{netip.MustParseAddr(c.answer)}, nil
		}}}
		u, _ := url.Parse(c.url)
		if goesOn := e.dns(u); goesOn != (c.status != Failed || u.Port() != "") {
			t.Errorf("%+v: the checks go on: %v", c, goesOn)
		}
		if e.findings[0].Status != c.status || !strings.Contains(e.findings[0].Problem, c.says) {
			t.Errorf("%+v: got %+v", c, e.findings[0])
		}
	}
}

func TestAMissingRecordForTheHubIsOnlyAWarning(t *testing.T) {
	for isHub, want := range map[bool]string{true: Warning, false: Failed} {
		e := &exam{reached: map[string]bool{}, Doctor: Doctor{Lookup: func(context.Context, string, string) ([]netip.Addr, error) {
			return nil, errors.New("no such host")
		}}}
		e.service(service{Name: "mcp-hub", URL: "https://mcp-hub.example/mcp", Hub: isHub})
		if len(e.findings) != 1 || e.findings[0].Status != want || !strings.Contains(e.findings[0].Fix, "A record for mcp-hub.example") || e.mayImprove {
			t.Errorf("for the gateway's own: %v, got %+v", isHub, e.findings)
		}
	}
}
