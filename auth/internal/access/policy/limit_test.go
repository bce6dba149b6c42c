package policy

import (
	"fmt"
	"testing"

	"mcpgate/auth/internal/identity/users"
)

func person(subjects ...users.Subject) users.User {
	return users.User{Identity: users.Identity{Provider: users.GitHub, Subjects: subjects}}
}

func TestWhichEditsKeepALimitsCounts(t *testing.T) {
	parse := func(limit string) Limit { return mustParse(t, "limits: [{"+limit+"}]").limits[0] }
	if got := parse("who: bob, service: a, tools: x, via: [client:c, key:bob/k], rate: 1/day").counter; got != "ec53a5d0b30c" {
		t.Errorf("the counter is %s, which is not its name in stores of earlier releases", got)
	}
	before := parse("who: bob, service: [a, b], rate: 5/month").month
	for limit, keeps := range map[string]bool{
		"who: [bob, ann], service: [B, a, b], rate: [9/month, 1/hour], answer: tool_error": true,
		"who: bob, service: a, rate: 5/month":                                              false,
		"who: bob, service: a, tools: b, rate: 5/month":                                    false,
		"who: bob, service: [a, b], via: client:c, rate: 5/month":                          false,
	} {
		if (parse(limit).month == before) != keeps {
			t.Errorf("%s: keeping the month must be %v", limit, keeps)
		}
	}
}

func TestAUserIsShownOnlyTheirOwnLimits(t *testing.T) {
	p := mustParse(t, `rules:
- {who: everyone, service: [a, b], effect: allow}
limits:
- {who: everyone, service: [a, secret], tools: x, rate: 1/day}
- {who: everyone, service: secret, rate: 1/day}
- {who: ann, service: a, rate: 1/day}
- {who: everyone, service: a, via: key:ann/hers, rate: 1/day}
- {who: everyone, service: "*", via: [key:ann/hers, key:bob/his], rate: 1/day}
- {who: everyone, service: a, via: client:c, rate: 1/day}
- {who: org:unknown, service: [b, mcp-hub], rate: 1/day}
`)
	for key, want := range map[string]string{
		"":      "[a][x][] [*][][key:bob/his] [a][][client:c] [b mcp-hub][][] ",
		"his":   "[a][x][] [*][][key:bob/his] [mcp-hub][][] ",
		"other": "[a][x][] [mcp-hub][][] ",
	} {
		got := ""
		for _, l := range p.LimitsOf(Caller{User: person("login:bob"), Key: key}, []string{"a"}) {
			got += fmt.Sprintf("%v%v%v ", l.Services, l.Tools, l.Via)
		}
		if got != want {
			t.Errorf("through %q: got %s, want %s", key, got, want)
		}
	}
}
