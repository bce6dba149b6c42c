//go:build bench && compose

package tests

import (
	"fmt"
	"strings"
	"testing"

	. "mcpgate/tests/internal/harness"
)

// BenchmarkReplicas gives each replica so little CPU that auth is what limits the gateway, and compares one with three.
func BenchmarkReplicas(b *testing.B) {
	g, d := deployment()
	services := []string{Other, Echo}
	loads := map[string][]*load{}
	for _, replicas := range []string{"1", "3"} {
		d.Do(b, "scripts/compose", "up", "--detach", "--wait", "--scale", "auth="+replicas, "auth")
		for _, service := range services {
			l := callLoad(service, "https://127.0.0.1/mcp", service+"."+Domain, []string{g.Token(b, "bob", service)})
			l.headers = append(l.headers, "X-Echo", "status 200")
			l.connections, l.overloads, loads[replicas] = 300, true, append(loads[replicas], l)
		}
		d.Do(b, append([]string{"docker", "update", "--cpus", "0.1"}, strings.Fields(d.Do(b, "scripts/compose", "ps", "--quiet", "auth"))...)...)
		interleave(b, loads[replicas], nil)
	}
	for i, link := range []string{"mcp-auth", "mcp-auth-body-small"} {
		one, three := loads["1"][i], loads["3"][i]
		fmt.Printf("%s: %.0f answers/s with one replica (%.2f%% failed) and %.0f with three (%.2f%%), %.1fx\n",
			link, one.median().Rate, one.percentFailed(), three.median().Rate, three.percentFailed(), three.median().Rate/one.median().Rate)
	}
	fmt.Println(d.Do(b, "sh", "-c", `cat logs/auth/error*.log | grep -o '"reason":"[a-z_]*"' | sort | uniq -c`))
}

func (l *load) percentFailed() float64 {
	var failed, all float64
	for _, run := range l.runs {
		failed, all = failed+float64(run.Errors), all+run.Requests
	}
	return 100 * failed / all
}
