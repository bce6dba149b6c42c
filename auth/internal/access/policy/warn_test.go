package policy

import (
	"strings"
	"testing"
)

func TestWarnings(t *testing.T) {
	const deny = "\n- {who: bob, service: a, tools: write, effect: deny}"
	for text, want := range map[string]string{
		"rules:\n- {who: everyone, service: '*', effect: allow}" + deny:                         "line 3: rule 2 never applies, since rule 1 matches first",
		"rules:\n- {who: [al, bob], service: [a, b], tools: [read, write], effect: ask}" + deny: "line 3: rule 2 never applies, since rule 1 matches first",
		"rules:\n- {who: al, service: a, effect: allow}" + deny:                                 "",
		"rules:\n- {who: bob, service: b, effect: allow}" + deny:                                "",
		"rules:\n- {who: bob, service: a, tools: read, effect: allow}" + deny:                   "",
		"rules:\n- {who: bob, service: a, via: 'client:c', effect: allow}" + deny:               "",
		"rules:\n- {who: bob, service: a, tools: write, args: {path: a}, effect: allow}" + deny: "",
		"rules:" + deny + "\n- {who: bob, service: a, effect: allow}":                           "",

		"rules:\n- {who: all, service: a, effect: deny}":                                           `line 2: "all" is one GitHub login: write everyone`,
		"rules:\n- {who: bob, service: a, tools: read, args: {id: 42, all: [true]}, effect: deny}": `line 2: the pattern for "id" matches only a string: if the tool takes a number or a boolean, write [42]`,
		"rules:\n- {who: bob, service: a, tools: read, args: {path: private/}, effect: deny}":      `line 2: the pattern for "path" matches nothing below its last slash: add ** for that`,
		"rules:\n- {who: bob, service: [a, c, 'b*'], effect: deny}":                                "line 2: there is no service c",
		"limits:\n- {who: all, service: a, rate: 1/month}":                                         `line 2: "all" is one GitHub login: write everyone`,
		"tiers:\n  free: {who: all, rate: 1/month}":                                                `line 2: "all" is one GitHub login: write everyone`,
		"limits:\n- {who: bob, service: 'c*', rate: 1/hour}":                                       "line 2: there is no service c*",
		"credentials:\n- {service: C, header: X-Api-Key, value: pa$word}":                          "line 2: there is no service c",
		"credentials:\n- {service: a, header: Authorization, value: Bearer $A}":                    "line 2: $NAME is sent as it is written: for a setting, write ${NAME}",
	} {
		p := mustParse(t, text)
		if got := strings.Join(p.warnings([]string{"a", "b"}, nil), "; "); got != want {
			t.Errorf("%s\ngot %q, want %q", text, got, want)
		}
		if got := p.warnings(nil, nil); strings.Contains(want, "no service") && got != nil {
			t.Errorf("%s\nwith the services unknown: %q", text, got)
		}
	}
}

func TestOwnerIsWarnedOfWhereThereIsNone(t *testing.T) {
	for _, text := range []string{
		"rules:\n- {who: [bob, '@Owner'], service: a, effect: allow}",
		"rules:\n- {who: everyone, via: 'key:owner/ci', service: a, effect: allow}",
		"limits:\n- {who: owner, service: a, rate: 1/hour}",
	} {
		for providers, want := range map[string]string{
			"": "", "owner": "", "github": "account named Owner", "oidc-1 github": "account named Owner", "oidc-1": "matches nobody",
		} {
			got := strings.Join(mustParse(t, text).warnings(nil, strings.Fields(providers)), "; ")
			if !strings.Contains(got, want) || (got == "") != (want == "") {
				t.Errorf("%s\nwith the providers %q: got %q, want %q", text, providers, got, want)
			}
		}
	}
}

func TestTheHubHasNoToolsOfItsOwn(t *testing.T) {
	p, err := Parse([]byte("rules:\n- {who: ann, service: mcp-hub, tools: a_b, effect: deny}\n- {who: ann, service: a, effect: allow}\n"), nil)
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(p.warnings(nil, nil), "\n"); !strings.Contains(got, "line 2: the gateway's hub has no tools") {
		t.Errorf("the warnings are %q", got)
	}
	q := Question{Who: []string{"ann"}, Service: "mcp-hub"}
	for hasHub, want := range map[bool]Effect{true: Allow, false: Deny} {
		if got, err := p.Explain(q, hasHub); err != nil || got.Effect != want {
			t.Errorf("with the hub: %v, got %v, %v", hasHub, got, err)
		}
	}
}
