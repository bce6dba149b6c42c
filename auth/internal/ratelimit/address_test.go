package ratelimit

import (
	"net/http"
	"net/netip"
	"testing"
)

var proxies = Proxies{
	Trusted: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Edge: []netip.Prefix{netip.MustParsePrefix("172.16.0.0/12")},
}

func TestCaller(t *testing.T) {
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:1", "198.51.100.1", "192.0.2.1"},
		{"10.0.0.1:1", "", "10.0.0.1"},
		{"10.0.0.1:1", "203.0.113.9, 198.51.100.1, 10.0.0.2", "198.51.100.1"},
		{"10.0.0.1:1", "198.51.100.1, nonsense", "10.0.0.1"},
		{"[::ffff:10.0.0.1]:1", "2001:db8::1:2", "2001:db8::/64"},
		{"172.16.0.2:1", "203.0.113.9, 198.51.100.1:4711, 10.0.0.2", "198.51.100.1"},
		{"172.16.0.2:1", "[2001:db8::1]:4711", "2001:db8::/64"},
		{"172.16.0.2:1", "203.0.113.9, 172.16.0.9", "172.16.0.9"},
	} {
		if got := host(proxies.Caller(&http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {c.forwarded}}})); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func FuzzACallerCannotChooseItsAddress(f *testing.F) {
	f.Add("10.0.0.7, 192.0.2.9")
	f.Add("::1%a,,")
	f.Fuzz(func(t *testing.T, sent string) {
		direct := &http.Request{RemoteAddr: "192.0.2.1:1", Header: http.Header{"X-Forwarded-For": {sent}}}
		proxied := &http.Request{RemoteAddr: "10.0.0.1:1", Header: http.Header{"X-Forwarded-For": {sent, sent + ", 192.0.2.1"}}}
		if a, b := proxies.Caller(direct), proxies.Caller(proxied); a.String() != "192.0.2.1" || b != a {
			t.Errorf("%q made the caller %s, and %s behind a proxy", sent, a, b)
		}
	})
}
