//go:build bench

package tests

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	. "mcpgate/tests/internal/harness"
)

// holdTo gives a process so many milliseconds of CPU in every ten, so that the rest of the machine can overload it. It needs root.
func holdTo(b *testing.B, p *Process, milliseconds int) {
	quota := fmt.Sprint(milliseconds * 1000)
	root, limits := "/sys/fs/cgroup", [][2]string{{"cpu.max", quota + " 10000"}}
	if _, err := os.Stat(root + "/cpu/cpu.cfs_quota_us"); err == nil {
		root, limits = root+"/cpu", [][2]string{{"cpu.cfs_period_us", "10000"}, {"cpu.cfs_quota_us", quota}}
	}
	group := filepath.Join(root, fmt.Sprint("mcpgate-bench-", p.PID()))
	for _, file := range append(limits, [2]string{"cgroup.procs", fmt.Sprint(p.PID())}) {
		WriteFile(b, filepath.Join(group, file[0]), file[1])
	}
	b.Cleanup(func() {
		p.Kill()
		Must(b, syscall.Rmdir(group))
	})
}

// timings are how long each kind of outcome took.
type timings struct {
	mu   sync.Mutex
	took map[string][]time.Duration
}

func (t *timings) add(outcome string, start time.Time) {
	took := time.Since(start)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.took[outcome] = append(t.took[outcome], took)
}

func (t *timings) percentile(outcome string, p int) int64 {
	if sorted := slices.Sorted(slices.Values(t.took[outcome])); len(sorted) > 0 {
		return sorted[(len(sorted)-1)*p/100].Milliseconds()
	}
	return 0
}

func (t *timings) probe(name string) string {
	return fmt.Sprintf("%d, %d of %d", t.percentile(name, 99), len(t.took[name+" failed"]), len(t.took[name])+len(t.took[name+" failed"]))
}

// surge is calls at a fixed rate, from one client after another, whatever becomes of the earlier ones.
type surge struct {
	name   string
	body   string
	tokens []string
	// obeys keeps a client that was refused quiet until its Retry-After has passed.
	obeys bool
}

const surgeSeconds, surgeWarmUp = 10, 5 * time.Second

// run also calls each of the probes four times a second. The warm-up is not counted.
func (s surge) run(g *Gateway, rate float64, probes map[string]func() bool) *timings {
	// A client whose streams are all taken would spend the machine on dialling.
	networks := make([]Network, 40)
	for i := range networks {
		networks[i] = *g.Network
		networks[i].Transport = g.Transport.Clone()
		_, _ = networks[i].Try(Request{URL: g.URL("ruled")})
		defer networks[i].Transport.CloseIdleConnections()
	}
	t, began := &timings{took: map[string][]time.Duration{}}, time.Now()
	end := began.Add(surgeWarmUp + surgeSeconds*time.Second)
	note := func(outcome string, start time.Time) {
		if start.After(began.Add(surgeWarmUp)) {
			t.add(outcome, start)
		}
	}
	var all sync.WaitGroup
	for name, probe := range probes {
		all.Go(func() {
			for start := time.Now(); start.Before(end); start = time.Now() {
				if probe() {
					note(name, start)
				} else {
					note(name+" failed", start)
				}
				time.Sleep(250 * time.Millisecond)
			}
		})
	}
	quietUntil := make([]atomic.Int64, len(s.tokens))
	for i := 0; time.Now().Before(end); i++ {
		time.Sleep(time.Until(began.Add(time.Duration(float64(i) / rate * float64(time.Second)))))
		client, start := i%len(s.tokens), time.Now()
		if start.UnixNano() < quietUntil[client].Load() {
			continue
		}
		all.Go(func() {
			resp, err := networks[i%len(networks)].Try(Request{URL: g.URL("ruled"), Token: s.tokens[client], Body: s.body, Header: Header{"Content-Type": "application/json"}})
			wait, hasWait := time.ParseDuration(resp.Header.Get("Retry-After") + "s")
			switch {
			case err == nil && resp.Status == http.StatusOK:
				note("answered", start)
			case err == nil && resp.Status == http.StatusServiceUnavailable && hasWait == nil:
				if note("refused", start); s.obeys {
					quietUntil[client].Store(time.Now().Add(wait).UnixNano())
				}
			default:
				note("failed", start)
			}
		})
	}
	all.Wait()
	return t
}

// BenchmarkOverload sends a replica behind Traefik, and a standalone gateway, three times the calls that it can answer.
func BenchmarkOverload(b *testing.B) {
	idler := FreeAddress(b)
	Command{Args: []string{Binary(b, "nothing"), idler, FreeAddress(b), Certificates().CertFile, Certificates().KeyFile}}.Start(b)
	settings := openToAll.With(Settings{PolicyText: `rules: [{who: everyone, service: ruled, tools: read, args: {path: "*.md"}, effect: allow}]`})
	b.Run("traefik", func(b *testing.B) {
		g := StartTraefik(b, settings.With(Settings{ExtraRoutes: benchRoutes(idler, nil)}))
		g.Backends["traefik"].Mute()
		overload(b, g, "https://"+g.Address("443")+"/mcp", "ruled."+Domain, 1)
	})
	b.Run("standalone", func(b *testing.B) {
		g := StartStandalone(b, settings.With(Settings{ServersFile: WriteFile(b, filepath.Join(b.TempDir(), "mcp.json"),
			`{"mcpServers": {"ruled": {"url": "http://`+idler+`/mcp"}}}`)}))
		overload(b, g, strings.Replace(g.URL("ruled"), "localhost", "127.0.0.1", 1), "localhost", 4)
	})
}

func overload(b *testing.B, g *Gateway, url, host string, tenths int) {
	g.Auth.Mute()
	g.Transport.MaxIdleConnsPerHost = 5000
	tokens, client := signInMany(b, g, "ruled"), g.Register(b, "none")
	var oneUsers []string
	for i := 0; i < len(tokens); i += benchUsers {
		oneUsers = append(oneUsers, tokens[i])
	}
	quiet, apart := client.SignIn("quiet", "ruled"), g.OverHTTP1()
	probes := map[string]func() bool{
		"another user": func() bool {
			resp, err := apart.Try(MCPRequest(g.URL("ruled"), quiet.Access, ToolCall(1, "read", Object{"path": "a.md"})))
			return err == nil && resp.Status == http.StatusOK
		},
		"refresh": func() bool {
			resp, err := apart.Try(client.Request("/token", Form("grant_type", "refresh_token", "refresh_token", quiet.Refresh)))
			if err == nil && resp.Status == http.StatusOK {
				quiet.Refresh = resp.Tokens(b).Refresh
			}
			return err == nil && resp.Status == http.StatusOK
		},
		"health": func() bool {
			resp, err := apart.Try(Request{URL: g.Issuer + "/health"})
			return err == nil && resp.Status == http.StatusOK
		},
	}
	callLoad("warming the caches", url, host, tokens).run(b, 2, nil)
	holdTo(b, g.Auth, tenths)

	small := ToJSON(ToolCall(1, "read", Object{"path": "a.md"}))
	large := ToJSON(ToolCall(1, "read", Object{"path": "a.md", "rows": FromJSON[any](b, "["+strings.Repeat(`{"a":1},`, 1200)+"0]")}))
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer func() { Must(b, table.Flush()) }()
	fmt.Fprintln(table, "\n\tpeak/s\tanswered\tp50 ms\trefused/s\tp50 ms\tp99 ms\tfailed\tp99 ms, failed: another user\trefresh\thealth")
	for _, s := range []surge{
		{"small calls, waiting as told", small, tokens, true}, {"10 KB calls, waiting as told", large, tokens, true},
		{"small calls, not waiting", small, tokens, false}, {"10 KB calls, not waiting", large, tokens, false},
		{"small calls of one user, not waiting", small, oneUsers, false},
	} {
		if !chosen(s.name) {
			continue
		}
		steady := callLoad(s.name, url, host, s.tokens)
		steady.body, steady.overloads = s.body, true
		peak := steady.run(b, 4, nil).Rate
		if peak == 0 {
			b.Fatal("the replica has not recovered")
		}
		t := s.run(g, 3*peak, probes)
		fmt.Fprintf(table, "%s\t%.0f\t%.2fx\t%d\t%d\t%d\t%d\t%d\t%s\t%s\t%s\n", s.name, peak, float64(len(t.took["answered"]))/surgeSeconds/peak,
			t.percentile("answered", 50), len(t.took["refused"])/surgeSeconds, t.percentile("refused", 50), t.percentile("refused", 99), len(t.took["failed"]),
			t.probe("another user"), t.probe("refresh"), t.probe("health"))
		time.Sleep(2 * time.Second)
	}
}
