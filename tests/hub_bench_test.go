//go:build bench

package tests

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
	"mcpgate/tests/internal/standin"
)

// BenchmarkHubCalls compares a call through the hub with the same call at the service's own URL: of mcp-notes, and of a
// server that does almost nothing, so that the hub's own cost shows.
func BenchmarkHubCalls(b *testing.B) {
	for name, start := range map[string]func(Scope, Settings) *Gateway{"standalone": StartStandalone, "deployed": StartTraefik} {
		b.Run(name, func(b *testing.B) {
			g := start(b, ServeAll(b, map[string]http.Handler{"idle": new(standin.MCPServer)}))
			for service, newLoad := range map[string]func(*testing.B, *Gateway, string, string) *load{"idle": sessionLoad, Notes: statelessLoad} {
				loads := []*load{newLoad(b, g, service, "read"), newLoad(b, g, Hub, strings.TrimPrefix(service, "mcp-")+"_read")}
				for _, l := range loads {
					if g.Deployed {
						l.url, l.headers = "https://"+g.Settings["EDGE_ADDR"]+"/mcp", append(l.headers, "Host", l.name+"."+Domain)
					}
				}
				g.Auth.Mute()
				for _, p := range g.Backends {
					p.Mute()
				}
				processes := map[string][]*Process{"gateway": {g.Auth}}
				if g.Deployed {
					processes = map[string][]*Process{"auth": {g.Auth}, "traefik": {g.Backends["traefik"]}, "hub": {g.Backends[Hub]}}
				}
				interleave(b, loads, processes)
				fmt.Printf("%-10s %-9s direct %5.0f calls/s, through the hub %5.0f: %.2fx\n", name, service, loads[0].median().Rate, loads[1].median().Rate,
					loads[1].against(loads[0]))
				fmt.Printf("    microseconds of CPU for a call: %s; through the hub %s\n", cpuOf(loads[0]), cpuOf(loads[1]))
			}
		})
	}
}

func sessionLoad(b *testing.B, g *Gateway, service, tool string) *load {
	l := openBridged(b, g.Network, g.URL(service), g.Token(b, "bob", service)).load(service)
	l.body, l.want = strings.Replace(l.body, `"echo"`, `"`+tool+`"`, 1), "read done"
	return l
}

// statelessLoad returns calls of 2026-07-28, which is also what the hub sends mcp-notes.
func statelessLoad(b *testing.B, g *Gateway, service, tool string) *load {
	call := ToolCall(1, tool, Object{"path": "README.md"})
	call["params"].(Object)["_meta"] = Object{"io.modelcontextprotocol/protocolVersion": "2026-07-28", "io.modelcontextprotocol/clientCapabilities": Object{}}
	return &load{name: service, method: "POST", url: g.URL(service), body: ToJSON(call), lines: []string{g.Token(b, "bob", service)}, connections: 32,
		want: "Your notes",
		headers: []string{"Authorization", "Bearer $", "Content-Type", "application/json", "Accept", "application/json, text/event-stream",
			"Mcp-Protocol-Version", "2026-07-28", "Mcp-Method", "tools/call", "Mcp-Name", tool}}
}

// BenchmarkHubLists lists 10 and 50 services of 40 tools. Each takes 100 ms over its list, and one of them 500 ms.
func BenchmarkHubLists(b *testing.B) {
	const slowest = 500 * time.Millisecond
	servers, handlers := []*standin.MCPServer{}, map[string]http.Handler{}
	var first []string
	for i := range 50 {
		s := &standin.MCPServer{Answer: func(c standin.MCPCall) bool {
			if c.Method == "tools/list" {
				time.Sleep(map[bool]time.Duration{true: slowest, false: 100 * time.Millisecond}[i == 0])
			}
			return false
		}}
		for n := range 40 {
			s.Tools = append(s.Tools, standin.Tool(fmt.Sprint("tool_", n), strings.Repeat(fmt.Sprintf("Does thing %d of service %d. ", n, i), 20)))
		}
		servers, handlers[fmt.Sprint("s", i)], first = append(servers, s), s, append(first, fmt.Sprint("s", i))
	}
	asked := func() (n int) {
		for _, s := range servers {
			n += s.Count("tools/list") + s.Count("initialize")
		}
		return n
	}
	for name, start := range map[string]func(Scope, Settings) *Gateway{"standalone": StartStandalone, "deployed": StartTraefik} {
		g := start(b, ServeAll(b, handlers))
		list := func(token string, services int) float64 {
			began := time.Now()
			body := g.Do(b, MCPRequest(g.URL(Hub)+"?services="+strings.Join(first[:services], ","), token, rpc(1, "tools/list", nil))).Body
			took := time.Since(began).Seconds()
			Equal(b, "tools", strings.Count(body, `"inputSchema"`), 40*services)
			return took
		}
		var cold, growth []float64
		touched := 0
		for range *rounds {
			token := g.Token(b, "bob", Hub)
			cold = append(cold, list(token, 50)/slowest.Seconds())
			before, few, many := asked(), 0.0, 0.0
			for range 50 {
				few, many = few+list(token, 10), many+list(token, 50)
			}
			growth, touched = append(growth, many/few), touched+asked()-before
		}
		fmt.Printf("%-10s a cold list takes %.2fx the slowest service (the first ever %.2fx); warm lists made %d requests; 5x the tools take %.1fx the time\n",
			name, middle(cold), cold[0], touched, middle(growth))
	}
}

// BenchmarkHubIdleSessions opens sessions with their streams, and counts the children of a stdio server.
func BenchmarkHubIdleSessions(b *testing.B) {
	g := serveEntries(b, Object{"stdio": Object{"command": Binary(b, "stdio")}})
	token := g.Token(b, "bob", Hub)
	inParallel(1000, func(int) {
		s := openBridged(b, g.Network, g.URL(Hub), token)
		resp, err := g.Open(Request{URL: s.url, Token: token, Header: Header{"Mcp-Session-Id": s.session, "Accept": "text/event-stream"}})
		Must(b, err)
		Equal(b, "the stream's status", resp.StatusCode, 200)
		b.Cleanup(func() { _ = resp.Body.Close() })
	})
	time.Sleep(3 * time.Second)
	children := func() int { return strings.Count(g.Logs(), "Starting with the key") }
	idle := children()
	g.Call(b, Hub, token, "stdio_read", nil).Expect(b, 200)
	Until(b, "a child for the call", func() bool { return children() > idle })
	fmt.Printf("1,000 idle sessions with open streams: children %d; after a call, %d\n", idle, children())
}

func cpuOf(l *load) (text string) {
	for _, name := range slices.Sorted(maps.Keys(l.median().cpu)) {
		text += fmt.Sprintf("%s %.0f ", name, l.median().cpu[name])
	}
	return strings.TrimSpace(text)
}
