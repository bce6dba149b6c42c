package ratelimit

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"mcpgate/internal/netguard"
)

// Proxies are those whose X-Forwarded-For is believed.
type Proxies struct {
	// Trusted are believed wherever they are in the chain.
	Trusted []netip.Prefix
	// Edge are believed only as the direct peer. A client that has such an address cannot pass for a proxy.
	Edge []netip.Prefix
}

// Caller returns the address that a request came from.
func (p Proxies) Caller(r *http.Request) netip.Addr {
	caller := parseAddress(r.RemoteAddr)
	atEdge := netguard.Within(p.Edge, caller)
	// Each proxy appends its peer's address. So the list is read from the right, up to the first address that is not a proxy's.
	for _, list := range slices.Backward(r.Header["X-Forwarded-For"]) {
		for _, hop := range slices.Backward(strings.Split(list, ",")) {
			before := parseAddress(strings.TrimSpace(hop))
			if !before.IsValid() || (!atEdge && !netguard.Within(p.Trusted, caller)) {
				return caller
			}
			caller, atEdge = before, false
		}
	}
	return caller
}

// parseAddress reads an address with or without a port, which some proxies add. It returns the zero value for anything else.
func parseAddress(text string) netip.Addr {
	var address netip.Addr
	if strings.Count(text, ":") == 1 || strings.HasPrefix(text, "[") {
		withPort, _ := netip.ParseAddrPort(text)
		address = withPort.Addr()
	} else {
		address, _ = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone("")
}

// host names what limits count an address as. For IPv6 that is the /64, all of which one host may use.
func host(address netip.Addr) string {
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}
