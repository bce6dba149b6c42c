package netguard

import (
	"net/netip"
	"strings"
	"testing"
)

// Nothing is dialled here: the test asks only for the decision.
func TestCheck(t *testing.T) {
	guard := Guard{Allow: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}}
	for allowed, addresses := range map[bool]string{
		true: "8.8.8.8 ::ffff:8.8.8.8 172.32.0.1 100.128.0.1 2606:4700::1 64:ff9b::808:808 10.1.2.3 ::ffff:10.1.2.3",
		false: "0.0.0.0 127.0.0.1 127.255.0.9 10.0.0.1 10.2.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.169.254 100.100.100.200 " +
			"168.63.129.16 192.0.0.192 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::ffff:127.0.0.1 ::127.0.0.1 ::ffff:0:7f00:1 " +
			"fe80::1 fe80::1%eth0 fc00::1 fd00:ec2::254 fec0::1 ff02::1 64:ff9b::7f00:1 64:ff9b:1::1 2002:7f00:1:: 2001::1 2001:db8::1",
	} {
		for address := range strings.FieldsSeq(addresses) {
			if err := guard.Check(netip.MustParseAddr(address)); (err == nil) != allowed {
				t.Errorf("%s: %v", address, err)
			}
		}
	}
}
