//go:build bench

package tests

import (
	"flag"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	. "mcpgate/tests/internal/harness"
)

var (
	rounds  = flag.Int("rounds", 5, "how many times each load runs")
	seconds = flag.Int("seconds", 2, "how long each run lasts")
	only    = flag.String("only", "", "run only the loads whose names match this `expression`")
)

func chosen(name string) bool { return regexp.MustCompile(*only).MatchString(name) }

// wrkScript sends one request for each line of a file, in turn. $ in a header or the body stands for the line.
const wrkScript = `
local requests, i, worker = {}, 0
function setup(thread) worker = thread end
function init(args)
  wrong = 0
  if args[4] ~= "" then
    response = function(status, _, body) if status < 400 and not body:find(args[4], 1, true) then wrong = wrong + 1 end end
  end
  for line in io.lines(args[1]) do
    local headers = {}
    for n = 5, #args, 2 do headers[args[n]] = args[n + 1]:gsub("%$", line) end
    requests[#requests + 1] = wrk.format(args[2], nil, headers, args[3] ~= "" and args[3]:gsub("%$", line) or nil)
  end
end
function request()
  i = i % #requests + 1
  return requests[i]
end
function done(summary, latency)
  local e = summary.errors
  print(string.format('result {"Rate": %f, "Requests": %d, "P50": %f, "P99": %f, "Errors": %d}', (summary.requests - e.status) / summary.duration * 1e6,
    summary.requests, latency:percentile(50) / 1000, latency:percentile(99) / 1000, e.connect + e.read + e.write + e.status + e.timeout + worker:get("wrong")))
end
`

// load is a stream of requests from wrk, and what was measured of it.
type load struct {
	name, method, url, body string
	want                    string // If set, each answer in the round that warms up must have it. Looking slows wrk.
	headers                 []string
	lines                   []string
	connections             int
	overloads               bool // Some requests may be refused.
	runs                    []measurement
}

type measurement struct {
	Rate, Requests, P50, P99 float64
	Errors                   int
	cpu                      map[string]float64 // Microseconds for each request, by process.
}

// verifyLoad asks url what Traefik would ask about a call of service.
func verifyLoad(name, url, service string, tokens []string) *load {
	return &load{name: name, method: "GET", url: url, lines: tokens, connections: 32, headers: []string{
		"Authorization", "Bearer $", "X-Forwarded-Host", service + "." + Domain, "X-Forwarded-Uri", "/mcp", "X-Forwarded-Method", "POST",
	}}
}

// callLoad sends small tool calls.
func callLoad(name, url, host string, tokens []string) *load {
	return &load{name: name, method: "POST", url: url, body: ToJSON(ToolCall(1, "read", Object{"path": "a.md"})), lines: tokens, connections: 32,
		headers: []string{"Authorization", "Bearer $", "Host", host, "Content-Type", "application/json", "Accept", "application/json, text/event-stream"}}
}

// interleave runs the loads in turn, once to warm up and then several times over.
func interleave(b *testing.B, loads []*load, processes map[string][]*Process) {
	loads = slices.DeleteFunc(slices.Clone(loads), func(l *load) bool { return !chosen(l.name) })
	for round := range *rounds + 1 {
		for _, l := range loads {
			if run := l.run(b, *seconds, processes); round > 0 {
				l.runs = append(l.runs, run)
			}
			l.want = ""
		}
	}
	for _, l := range loads {
		l.profile(b)
	}
}

func (l *load) run(b *testing.B, seconds int, processes map[string][]*Process) measurement {
	dir := b.TempDir()
	wrk := Command{Args: append([]string{
		"wrk", "-t1", fmt.Sprint("-c", l.connections), fmt.Sprint("-d", seconds), "--timeout", "10s", "-s", WriteFile(b, filepath.Join(dir, "load.lua"), wrkScript),
		l.url, "--", WriteFile(b, filepath.Join(dir, "lines"), strings.Join(l.lines, "\n")+"\n"), l.method, l.body, l.want,
	}, l.headers...)}
	before := cpuSeconds(b, processes)
	done := wrk.Run(b)
	run := FromJSON[measurement](b, done.Await(b, `result (.*)`))
	run.cpu = map[string]float64{"wrk": done.CPUSeconds(b) * 1e6 / run.Requests}
	for name, after := range cpuSeconds(b, processes) {
		run.cpu[name] = (after - before[name]) * 1e6 / run.Requests
	}
	if !l.overloads {
		Equal(b, l.name+": failed requests", run.Errors, 0)
	}
	return run
}

func cpuSeconds(b *testing.B, processes map[string][]*Process) map[string]float64 {
	used := map[string]float64{}
	for name, group := range processes {
		for _, p := range group {
			used[name] += p.CPUSeconds(b)
		}
	}
	return used
}

func (l *load) median() measurement {
	if l.runs == nil {
		return measurement{}
	}
	return slices.SortedFunc(slices.Values(l.runs), func(a, b measurement) int { return int(a.Rate - b.Rate) })[len(l.runs)/2]
}

// against returns the median, over the rounds, of l's throughput divided by other's in the same round.
func (l *load) against(other *load) float64 {
	if l.runs == nil || other.runs == nil {
		return math.NaN()
	}
	var ratios []float64
	for i, run := range l.runs {
		ratios = append(ratios, run.Rate/other.runs[i].Rate)
	}
	return slices.Sorted(slices.Values(ratios))[len(ratios)/2]
}

// inParallel calls step with each number below n.
func inParallel(n int, step func(i int)) {
	const workers = 16
	var all sync.WaitGroup
	for first := range workers {
		all.Go(func() {
			for i := first; i < n; i += workers {
				step(i)
			}
		})
	}
	all.Wait()
}
