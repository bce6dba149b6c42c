//go:build bench

package tests

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	. "mcpgate/tests/internal/harness"
)

const liveTokens, benchUsers = 1000, 100

// openToAll lets a benchmark make its users. All that a call meets has its default.
var openToAll = Settings{"OAUTH_RATE_LIMIT": "0", "ALLOWED_GITHUB_USERS": "*"}

func signInMany(b *testing.B, g *Gateway, service string) []string {
	client, tokens := g.Register(b, "none"), make([]string, liveTokens)
	inParallel(liveTokens, func(i int) { tokens[i] = client.SignIn(fmt.Sprint("user", i%benchUsers), service).Access })
	return tokens
}

// benchRoutes gives each of the others a bare ForwardAuth, where ours has its whole chain of middlewares.
func benchRoutes(backend string, others map[string]string) string {
	middlewares, routers := "", map[string]string{"open": "", "ours": "mcp-auth", "unruled": "mcp-auth-body-small", "ruled": "mcp-auth-body-small"}
	for name, address := range others {
		routers[name] = name
		middlewares += fmt.Sprintf("    %s: {forwardAuth: {address: '%s', tls: {insecureSkipVerify: true}, trustForwardHeader: false, maxResponseBodySize: 2048, "+
			"authResponseHeaders: [X-User-Id, X-User-Name, X-Auth-Token]}}\n", name, address)
	}
	if others["vouch"] != "" {
		routers["chained"] = "https-only, mcp-cors, vouch, mcp-read-body, mcp-path"
	}
	routes := "http:\n  services: {nothing: {loadBalancer: {servers: [{url: 'http://" + backend + "'}]}}}\n  middlewares:\n" + middlewares + "  routers:\n"
	for name, middleware := range routers {
		routes += fmt.Sprintf("    %s: {rule: 'Host(`%[1]s.%s`)', service: nothing, middlewares: [%s]}\n", name, Domain, middleware)
	}
	return routes
}

// startPeer runs oauth2-proxy, set to accept the gateway's tokens.
func startPeer(b *testing.B, g *Gateway, listen ...string) *Process {
	return Command{Args: append([]string{
		"oauth2-proxy", "--provider=oidc", "--skip-jwt-bearer-tokens", "--skip-oidc-discovery", "--email-domain=*",
		"--oidc-issuer-url=" + g.Issuer, "--oidc-jwks-url=" + file(b, g.Get(b, g.Issuer+"/jwks").Body)["url"].(string),
		"--client-id=" + g.URL("ours"), "--client-secret=unused", "--cookie-secret=" + strings.Repeat("k", 32),
		"--login-url=" + g.Issuer, "--redeem-url=" + g.Issuer, "--request-logging=false", "--auth-logging=false",
	}, listen...)}.Start(b)
}

// BenchmarkGateway compares the cost of a call with oauth2-proxy's, and with that of doing nothing.
func BenchmarkGateway(b *testing.B) {
	idler, idlerTLS, peerPlain, peerTLS := FreeAddress(b), FreeAddress(b), FreeAddress(b), FreeAddress(b)
	nothing := Command{Args: []string{Binary(b, "nothing"), idler, idlerTLS, Certificates().CertFile, Certificates().KeyFile}}.Start(b)
	g := StartTraefik(b, openToAll.With(Settings{ExtraRoutes: benchRoutes(idler, map[string]string{
		"nothing": "http://" + idler, "nothing-h2": "https://" + idlerTLS, "vouch": "https://" + idlerTLS + "/vouch",
		"peer": "http://" + peerPlain + "/oauth2/auth", "peer-tls": "https://" + peerTLS + "/oauth2/auth",
	}), PolicyText: `rules:
- {who: everyone, service: ruled, tools: read, args: {path: "*.md"}, effect: allow}
- {who: everyone, service: [ours, unruled], effect: allow}
limits: [{who: everyone, service: ruled, rate: 1000000/hour}]
`}))
	time.Sleep(20 * time.Second) // For the background work to have made its garbage.
	idle := g.Auth.ResidentMegabytes(b)
	g.Auth.Mute()
	g.Backends["traefik"].Mute()
	peer := startPeer(b, g, "--http-address="+peerPlain)
	securePeer := startPeer(b, g, "--https-address="+peerTLS, "--tls-cert-file="+Certificates().CertFile, "--tls-key-file="+Certificates().KeyFile)
	tokens := signInMany(b, g, "ours")
	through := func(name, host string, tokens []string) *load {
		return callLoad("Traefik: "+name, "https://"+g.Address("443")+"/mcp", host+"."+Domain, tokens)
	}
	var (
		directNothing = verifyLoad("direct: nothing", "http://"+idler, "ours", tokens)
		directVouch   = verifyLoad("direct: nothing, with our headers", "http://"+idler+"/vouch", "ours", tokens)
		directPeer    = verifyLoad("direct: oauth2-proxy", "http://"+peerPlain+"/oauth2/auth", "ours", tokens)
		direct        = verifyLoad("direct: mcpgate", g.Internal+"/verify", "ours", tokens)
		open          = through("no authentication", "open", tokens)
		nothingH1     = through("nothing, HTTP/1.1", "nothing", tokens)
		nothingH2     = through("nothing, HTTP/2", "nothing-h2", tokens)
		vouch         = through("nothing, HTTP/2, with our headers", "vouch", tokens)
		chained       = through("nothing, HTTP/2, with our headers and middlewares", "chained", tokens)
		peerH1        = through("oauth2-proxy, HTTP/1.1", "peer", tokens)
		peerSecure    = through("oauth2-proxy, TLS", "peer-tls", tokens)
		ours          = through("mcpgate", "ours", tokens)
		unruled       = through("mcpgate, body forwarded", "unruled", signInMany(b, g, "unruled"))
		ruled         = through("mcpgate, body forwarded, tool rule and rate limit", "ruled", signInMany(b, g, "ruled"))
		vouchStream   = streaming(through("nothing, HTTP/2, with our headers", "vouch", tokens), "/stream")
		oursStream    = streaming(through("mcpgate", "ours", tokens), "/stream")
	)
	vouchStream.overloads = true // Without our middlewares, Traefik cuts some streams.
	all := []*load{
		directNothing, directVouch, directPeer, direct, open, nothingH1, nothingH2, vouch, chained, peerH1, peerSecure, ours, unruled, ruled, vouchStream, oursStream,
	}
	compare(b, all, map[string][]*Process{
		"mcpgate": {g.Auth}, "Redis": {g.Redis}, "Traefik": {g.Backends["traefik"]}, "nothing": {nothing}, "oauth2-proxy": {peer, securePeer},
	}, [][2]*load{
		{direct, directPeer}, {direct, directNothing}, {ours, vouch}, {chained, vouch}, {oursStream, vouchStream}, {ours, peerH1}, {ruled, ours}, {unruled, ours},
	})
	fmt.Printf("resident MB: auth %d idle and %d after the runs, oauth2-proxy %d and Traefik %d after the runs\n",
		idle, g.Auth.ResidentMegabytes(b), peer.ResidentMegabytes(b), g.Backends["traefik"].ResidentMegabytes(b))
	Equal(b, "audit records dropped", g.Metric(b, "mcpgate_audit_dropped_total"), 0)
}

// streaming sends a load's calls to a path at which the answer is an event stream.
func streaming(l *load, path string) *load {
	l.name, l.url, l.want = l.name+", streamed", strings.TrimSuffix(l.url, "/mcp")+path, `"result"`
	return l
}

// BenchmarkGatewayStandalone compares a call through one process with one through a proxy that checks nothing.
func BenchmarkGatewayStandalone(b *testing.B) {
	idler, plain := FreeAddress(b), FreeAddress(b)
	nothing := Command{Args: []string{Binary(b, "nothing"), idler, FreeAddress(b), Certificates().CertFile, Certificates().KeyFile}}.Start(b)
	proxy := Command{Args: []string{Binary(b, "nothing"), plain, idler}}.Start(b)
	g := StartStandalone(b, openToAll.With(Settings{ServersFile: WriteFile(b, filepath.Join(b.TempDir(), "mcp.json"),
		`{"mcpServers": {"ours": {"url": "http://`+idler+`/mcp"}, "streams": {"url": "http://`+idler+`/stream"}}}`)}))
	g.Auth.Mute()
	calls := func(name, service string) *load {
		return callLoad(name, strings.Replace(g.URL(service), "localhost", "127.0.0.1", 1), "localhost", signInMany(b, g, service))
	}
	var (
		ours       = calls("standalone", "ours")
		oursStream = streaming(calls("standalone", "streams"), "/mcp")
		note       = calls("standalone, reading a note", Notes)
		bare       = callLoad("reverse proxy", "http://"+plain+"/mcp", "localhost", ours.lines)
		bareStream = streaming(callLoad("reverse proxy", "http://"+plain+"/mcp", "localhost", ours.lines), "/stream")
	)
	note.body, note.want = ToJSON(ToolCall(1, "read", Object{"path": "README.md"})), "# Your notes"
	compare(b, []*load{bare, ours, note, bareStream, oursStream}, map[string][]*Process{"mcpgate": {g.Auth}, "nothing": {nothing}, "proxy": {proxy}},
		[][2]*load{{ours, bare}, {oursStream, bareStream}, {note, ours}})
}

// compare runs the loads, and prints what each costs in each group of processes, and the ratios of the pairs.
func compare(b *testing.B, loads []*load, groups map[string][]*Process, pairs [][2]*load) {
	interleave(b, loads, groups)
	columns := append(slices.Sorted(maps.Keys(groups)), "wrk")
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n\trequests/s\tp50 ms\tp99 ms\tCPU µs: "+strings.Join(columns, "\t"))
	for _, l := range slices.DeleteFunc(loads, func(l *load) bool { return l.runs == nil }) {
		m := l.median()
		fmt.Fprintf(table, "%s\t%.0f\t%.1f\t%.1f", l.name, m.Rate, m.P50, m.P99)
		for _, column := range columns {
			fmt.Fprintf(table, "\t%.0f", m.cpu[column])
		}
		fmt.Fprintln(table)
	}
	Must(b, table.Flush())
	for _, pair := range pairs {
		if ratio := pair[0].against(pair[1]); !math.IsNaN(ratio) {
			fmt.Printf("%.2fx  %s / %s\n", ratio, pair[0].name, pair[1].name)
		}
	}
}
