//go:build bench

package tests

import (
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"text/tabwriter"

	. "mcpgate/tests/internal/harness"
)

const tokensEach = 10

// sizesScript says how many keys there are of each kind, and what one takes.
const sizesScript = `
local bytes, count, lines = {}, {}, {}
for _, key in ipairs(redis.call("KEYS", "*")) do
  local kind = key:match("^%a+:[%a_]+")
  bytes[kind], count[kind] = (bytes[kind] or 0) + (redis.call("MEMORY", "USAGE", key, "SAMPLES", 0) or 0), (count[kind] or 0) + 1
end
for kind, n in pairs(count) do lines[#lines + 1] = string.format("%s: %d of %d bytes", kind, n, bytes[kind] / n) end
table.sort(lines)
return lines
`

// population is a gateway whose users each have a client of their own, a grant and tokensEach access tokens.
type population struct {
	*Gateway
	first, all []string // One access token of each user's, and every one.
	refreshes  []string // Forms for /token.
}

func populate(b *testing.B, users int) *population {
	p := &population{Gateway: StartTraefik(b, openToAll.With(Settings{"AUDIT_MAX_RECORDS": fmt.Sprint(users * tokensEach), "REFRESH_GRACE_PERIOD": "1h"}))}
	p.Auth.Mute()
	p.Backends["traefik"].Mute()
	clients, tokens := make([]*Client, users), make([]Tokens, users)
	p.first, p.all, p.refreshes = make([]string, users), make([]string, users*tokensEach), make([]string, users)
	phase := func(name string, each int, step func(user int)) {
		cpu, redisCPU := p.Auth.CPUSeconds(b), p.Redis.CPUSeconds(b)
		inParallel(users, step)
		n := float64(users * each)
		fmt.Printf("%d users, %s: %.1f ms of CPU in auth, and %.1f in Redis\n", users, name, (p.Auth.CPUSeconds(b)-cpu)*1e3/n, (p.Redis.CPUSeconds(b)-redisCPU)*1e3/n)
	}
	phase("a first sign-in", 1, func(user int) {
		clients[user] = p.Register(b, "none")
		tokens[user] = clients[user].SignIn(fmt.Sprint("user", user), Echo)
		p.first[user], p.all[user] = tokens[user].Access, tokens[user].Access
	})
	phase("a refresh", tokensEach-1, func(user int) {
		for i := 1; i < tokensEach; i++ {
			tokens[user] = clients[user].Refresh(tokens[user].Refresh).Tokens(b)
			p.all[i*users+user] = tokens[user].Access
		}
		p.refreshes[user] = clients[user].Request("/token", Form("grant_type", "refresh_token", "refresh_token", tokens[user].Refresh)).Form.Encode()
	})
	return p
}

func (p *population) redis(b *testing.B, command ...string) string {
	return Command{Args: append([]string{"redis-cli", "-u", p.Settings["REDIS_URL"]}, command...), Settings: Settings{"REDISCLI_AUTH": RedisPassword}}.Run(b).Stdout()
}

func (p *population) redisBytes(b *testing.B) float64 {
	return FromJSON[float64](b, regexp.MustCompile(`used_memory:(\d+)`).FindStringSubmatch(p.redis(b, "INFO", "memory"))[1])
}

func (p *population) loads(b *testing.B) []*load {
	admin, browser := p.Client(b, "mcpgate-cli", "", "http://127.0.0.1/callback"), p.Browser(b, "alice")
	token := admin.Redeem(admin.Code("alice", "resource", p.Issuer+"/api", "scope", "account approvals admin")).Tokens(b).Access
	browser.Visit(p.Issuer + "/admin")
	issuer, _ := url.Parse(p.Issuer)
	var cookies []string
	for _, cookie := range browser.Jar.Cookies(issuer) {
		cookies = append(cookies, cookie.String())
	}
	public := func(method, path, header, value string, lines ...string) *load {
		name, _, _ := strings.Cut(path, "?")
		return &load{name: name, method: method, url: p.Public + path, lines: lines, connections: 4, headers: []string{"Host", issuer.Host, header, value}}
	}
	refresh := public("POST", "/token", "Content-Type", "application/x-www-form-urlencoded", p.refreshes[:1000]...)
	refresh.body = "$"
	loads := []*load{
		verifyLoad("/verify, 1,000 users calling", p.Internal+"/verify", Echo, p.first[:1000]),
		verifyLoad("/verify, every user calling", p.Internal+"/verify", Echo, p.first),
		refresh, public("GET", strings.TrimPrefix(p.Register(b, "none").AuthorizeURL(), p.Issuer), "Accept", "$", "text/html"),
	}
	for _, path := range everyList {
		loads = append(loads, public("GET", "/api/v1"+path, "Authorization", "Bearer $", token))
	}
	for _, path := range everyPage {
		browser.Visit(p.Issuer+path).Expect(b, 200)
		loads = append(loads, public("GET", path, "Cookie", "$", strings.Join(cookies, "; ")))
	}
	return loads
}

// BenchmarkScale compares each endpoint and page of two gateways, of which one holds ten times as much of everything.
func BenchmarkScale(b *testing.B) {
	small, large := populate(b, 1000), populate(b, 10_000)
	// Each token is presented, which also fills the audit log with calls.
	for _, p := range []*population{small, large} {
		for seconds, sent := len(p.all)/2500, 0.0; sent < float64(len(p.all)); seconds *= 2 {
			sent = verifyLoad("every token", p.Internal+"/verify", Echo, p.all).run(b, seconds, nil).Requests
		}
		fmt.Printf("%d live tokens, all used: auth holds %d MB, and Redis %.0f MB\n", len(p.all), p.Auth.ResidentMegabytes(b), p.redisBytes(b)/(1<<20))
	}

	fmt.Print(small.redis(b, "EVAL", sizesScript, "0"))

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n\trequests/s\twith 10x\ttimes as slow\tCPU µs with 10x: auth\tRedis")
	smallLoads, largeLoads := small.loads(b), large.loads(b)
	for i, one := range smallLoads {
		ten := largeLoads[i]
		if !chosen(one.name) {
			continue
		}
		interleave(b, []*load{one, ten}, map[string][]*Process{"auth": {small.Auth, large.Auth}, "Redis": {small.Redis, large.Redis}})
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.2f\t%.0f\t%.0f\n", one.name, one.median().Rate, ten.median().Rate, one.against(ten),
			ten.median().cpu["auth"], ten.median().cpu["Redis"])
	}
	Must(b, table.Flush())
	fmt.Printf("after the runs the larger auth holds %d MB\n", large.Auth.ResidentMegabytes(b))
	Lacks(b, large.redis(b, "INFO", "commandstats"), "cmdstat_keys", "scan")
}
