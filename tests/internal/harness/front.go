package harness

// NewFront returns a standalone gateway at issuer as clients see it, with the settings that it needs. The test starts
// what serves it.
func NewFront(t Scope, issuer string) *Gateway {
	g := newGateway(t, issuer)
	g.Network = NewNetwork(t, Certificates().CAFile, nil)
	return g
}
