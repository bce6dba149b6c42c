//go:build bench

package tests

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"

	. "mcpgate/tests/internal/harness"
)

var (
	rounds  = flag.Int("rounds", 3, "how many times each contender runs")
	seconds = flag.Int("seconds", 3, "how long each run lasts")
)

const liveTokens = 1000

// wrkScript sends the tokens in turn, each with a small tool call.
const wrkScript = `
local requests, i = {}, 0
function init(args)
  for token in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format(args[3], nil, {
      Host = args[2], ["X-Forwarded-Host"] = args[2], ["X-Forwarded-Uri"] = "/mcp", ["X-Forwarded-Method"] = "POST",
      Authorization = "Bearer " .. token, ["Content-Type"] = "application/json",
    }, args[3] == "POST" and '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"read","arguments":{"path":"a.md"}}}' or nil)
  end
end
function request()
  i = i % #requests + 1
  return requests[i]
end
function done(summary, latency)
  local e = summary.errors
  print(string.format('result {"Rate": %f, "P50": %f, "P99": %f, "Errors": %d}', summary.requests / summary.duration * 1e6,
    latency:percentile(50) / 1000, latency:percentile(99) / 1000, e.connect + e.read + e.write + e.status + e.timeout))
end
`

type measurement struct {
	Rate, P50, P99 float64
	Errors         int
	cpu            map[string]float64 // Microseconds for each request, by process.
}

type contender struct {
	name, method, url, host, tokens string
	runs                            []measurement
}

func (c *contender) median() measurement {
	return slices.SortedFunc(slices.Values(c.runs), func(a, b measurement) int { return int(a.Rate - b.Rate) })[len(c.runs)/2]
}

func tokenFile(b *testing.B, g *Gateway, service string) string {
	client, tokens := g.Register(b, "none"), ""
	for range liveTokens {
		tokens += client.SignIn("bob", service).Access + "\n"
	}
	return WriteFile(b, filepath.Join(b.TempDir(), "tokens"), tokens)
}

func residentMegabytes(b *testing.B, p *Process) int {
	return FromJSON[int](b, regexp.MustCompile(`VmRSS:\s*(\d+)`).FindStringSubmatch(ReadFile(b, fmt.Sprintf("/proc/%d/status", p.PID())))[1]) >> 10
}

func cpuSeconds(b *testing.B, processes map[string]*Process) map[string]float64 {
	used := map[string]float64{}
	for name, p := range processes {
		stat := strings.Fields(ReadFile(b, fmt.Sprintf("/proc/%d/stat", p.PID())))
		used[name] = (FromJSON[float64](b, stat[13]) + FromJSON[float64](b, stat[14])) / 100
	}
	return used
}

func benchRoutes(nothing, peer string) string {
	routes := "http:\n  services: {nothing: {loadBalancer: {servers: [{url: 'http://" + nothing + "'}]}}}\n  middlewares:\n"
	for name, address := range map[string]string{"nothing": nothing, "peer": peer + "/oauth2/auth"} {
		routes += fmt.Sprintf("    %s: {forwardAuth: {address: 'http://%s', trustForwardHeader: false, maxResponseBodySize: 2048}}\n", name, address)
	}
	routes += "  routers:\n"
	for name, middleware := range map[string]string{"open": "", "nothing": "nothing", "peer": "peer", "ours": "mcp-auth", "ruled": "mcp-auth-body-small"} {
		routes += fmt.Sprintf("    %s: {rule: 'Host(`%[1]s.%s`)', service: nothing, middlewares: [%s]}\n", name, Domain, middleware)
	}
	return routes
}

// BenchmarkGateway runs the contenders in turn, several times over, and prints the median of each.
func BenchmarkGateway(b *testing.B) {
	nothing, peerAddress := FreeAddress(b), FreeAddress(b)
	Command{Args: []string{Binary(b, "nothing"), nothing}}.Start(b)
	// The limit on sign-ins is lifted to make the tokens. All that a request meets has its default.
	deployed := StartTraefik(b, Settings{"OAUTH_RATE_LIMIT": "0", ExtraRoutes: benchRoutes(nothing, peerAddress), PolicyText: `rules:
- {who: everyone, service: ruled, tools: read, args: {path: "*.md"}, effect: allow}
- {who: everyone, service: ours, effect: allow}
limits: [{who: everyone, service: ruled, rate: 100000000/hour}]
`})
	idle := residentMegabytes(b, deployed.Auth)
	standalone := StartStandalone(b, Settings{"OAUTH_RATE_LIMIT": "0", ServersFile: WriteFile(b, filepath.Join(b.TempDir(), "mcp.json"),
		`{"mcpServers": {"ours": {"url": "http://`+nothing+`/mcp"}}}`)})
	for _, p := range []*Process{deployed.Auth, deployed.Backends["traefik"], standalone.Auth} {
		p.Mute()
	}
	tokens := tokenFile(b, deployed, "ours")
	peer := Command{Args: []string{
		"oauth2-proxy", "--http-address=" + peerAddress, "--provider=oidc", "--skip-jwt-bearer-tokens", "--skip-oidc-discovery", "--email-domain=*",
		"--oidc-issuer-url=" + deployed.Issuer, "--oidc-jwks-url=" + file(b, deployed.Get(b, deployed.Issuer+"/jwks").Body)["url"].(string),
		"--client-id=" + deployed.URL("ours"), "--client-secret=unused", "--cookie-secret=" + strings.Repeat("k", 32),
		"--login-url=" + deployed.Issuer, "--redeem-url=" + deployed.Issuer, "--request-logging=false", "--auth-logging=false",
	}}.Start(b)
	Eventually(b, func() error { _, err := deployed.Try(Request{URL: "http://" + peerAddress + "/ping"}); return err })

	edge, host := "https://"+deployed.Address("443")+"/mcp", func(name string) string { return name + "." + Domain }
	all := []*contender{
		{name: "direct: nothing", method: "GET", url: "http://" + nothing, host: host("ours"), tokens: tokens},
		{name: "direct: oauth2-proxy", method: "GET", url: "http://" + peerAddress + "/oauth2/auth", host: host("ours"), tokens: tokens},
		{name: "direct: mcpgate", method: "GET", url: deployed.Internal + "/verify", host: host("ours"), tokens: tokens},
		{name: "Traefik: no authentication", method: "POST", url: edge, host: host("open"), tokens: tokens},
		{name: "Traefik: nothing", method: "POST", url: edge, host: host("nothing"), tokens: tokens},
		{name: "Traefik: oauth2-proxy", method: "POST", url: edge, host: host("peer"), tokens: tokens},
		{name: "Traefik: mcpgate", method: "POST", url: edge, host: host("ours"), tokens: tokens},
		{name: "Traefik: mcpgate, tool rule and rate limit", method: "POST", url: edge, host: host("ruled"), tokens: tokenFile(b, deployed, "ruled")},
		{name: "standalone, without TLS", method: "POST", url: strings.Replace(standalone.URL("ours"), "localhost", "127.0.0.1", 1), host: "localhost",
			tokens: tokenFile(b, standalone, "ours")},
	}
	processes := map[string]*Process{"auth": deployed.Auth, "Redis": deployed.Redis}
	script := WriteFile(b, filepath.Join(b.TempDir(), "calls.lua"), wrkScript)
	for range *rounds {
		for _, c := range all {
			wrk := Command{Args: []string{"wrk", "-t1", "-c32", fmt.Sprintf("-d%ds", *seconds), "--timeout", "10s", "-s", script, c.url, "--", c.tokens, c.host, c.method}}
			before := cpuSeconds(b, processes)
			run := FromJSON[measurement](b, wrk.Run(b).Await(b, `result (.*)`))
			run.cpu = cpuSeconds(b, processes)
			for name := range run.cpu {
				run.cpu[name] = (run.cpu[name] - before[name]) * 1e6 / (run.Rate * float64(*seconds))
			}
			Equal(b, c.name+": failed requests", run.Errors, 0)
			c.runs = append(c.runs, run)
		}
	}

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n\trequests/s\tp50 ms\tp99 ms\tauth CPU µs\tRedis CPU µs")
	for _, c := range all {
		m := c.median()
		fmt.Fprintf(table, "%s\t%.0f\t%.1f\t%.1f\t%.0f\t%.0f\n", c.name, m.Rate, m.P50, m.P99, m.cpu["auth"], m.cpu["Redis"])
	}
	Must(b, table.Flush())
	for _, pair := range [][2]int{{2, 1}, {2, 0}, {6, 5}, {6, 4}, {7, 6}, {8, 3}} {
		ours, theirs := all[pair[0]], all[pair[1]]
		fmt.Printf("%.2fx  %s / %s\n", ours.median().Rate/theirs.median().Rate, ours.name, theirs.name)
	}
	fmt.Printf("resident MB: auth %d idle and %d after the runs, oauth2-proxy %d after the runs\n", idle, residentMegabytes(b, deployed.Auth), residentMegabytes(b, peer))
	fmt.Println(regexp.MustCompile(`(?m)^mcpgate_audit_dropped_total.*`).FindString(deployed.Get(b, deployed.Internal+"/metrics").Body))
}
