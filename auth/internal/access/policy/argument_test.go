package policy

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
)

func TestRulesOnNumbersAndBooleans(t *testing.T) {
	const doubtful = `null "7" "42" 42.0 42.5 4.2e1 7e0 -0 9007199254740992 [7] {} `
	for _, c := range []struct{ condition, matches, differs, doubts string }{
		{"[42, -1]", "42 -1", "7 0 420 9007199254740991", doubtful + "true"},
		{"[true]", "true", "false", `null "true" "false" 0 1`},
		// A pattern is for strings, with or without quotes.
		{"42", `"42"`, `"7" "420" "42.5"`, `42 7 "042" "+42" "42.0" "4.2e1" "0x2A" "4_2"`},
		{"'{41,42}'", `"41"`, `"43"`, `"041"`},
		{"true", `"true"`, `"false" "0" "no"`, `true false "1" "Yes" "on"`},
		{"'t*'", `"t"`, `"yes" "1"`, "1"},
	} {
		rule := "rules:\n- {who: everyone, service: a, tools: x, args: {n: " + c.condition + "}, effect: %s}\n"
		allows := mustParse(t, fmt.Sprintf(rule, Allow))
		asks := mustParse(t, fmt.Sprintf(rule, Ask)+"- {who: everyone, service: a, effect: allow}")
		denies := mustParse(t, fmt.Sprintf(rule, Deny)+"- {who: everyone, service: a, effect: allow}")
		for want, values := range map[string]string{"allow ask deny": c.matches, "deny allow allow": c.differs, "deny deny deny": c.doubts} {
			for value := range strings.FieldsSeq(values) {
				var got []string
				for _, p := range []*Policy{allows, asks, denies} {
					decision, err := p.Explain(Question{Service: "a", Tool: "x", Arguments: `{"n": ` + value + ` }`}, false)
					if err != nil {
						t.Fatal(err)
					}
					got = append(got, string(decision.Effect))
				}
				if strings.Join(got, " ") != want {
					t.Errorf("%s under %s: got %v, want %s", value, c.condition, got, want)
				}
			}
		}
	}
}

func TestAListHoldsOnlyWholeNumbersOrOnlyBooleans(t *testing.T) {
	for _, list := range []string{"[]", "[a]", `["7"]`, "[1.5]", "[1, true]", "[null]", "[[1]]", "[.inf]", "[9007199254740992]"} {
		_, err := Parse([]byte("rules:\n- {who: a, service: a, tools: x, args: {n: "+list+"}, effect: deny}"), expand)
		if err == nil || !strings.Contains(err.Error(), "line 2: args: the pattern for n must be") {
			t.Errorf("%s: %v", list, err)
		}
	}
}

func TestAToolIsHiddenIfNoNumberGetsPastTheRules(t *testing.T) {
	for _, c := range []struct {
		denied, allowed string
		want            Effect
	}{
		{"[1, 2]", "[2]", Deny}, {"[1]", "[1, 2]", Allow}, {"[1]", "", Allow}, {"[true]", "[1]", Deny}, {"[1]", "'*'", Deny}, {"a", "[1]", Deny},
	} {
		args := "{other: a}"
		if c.allowed != "" {
			args = "{n: " + c.allowed + "}"
		}
		p := mustParse(t, "rules:\n- {who: everyone, service: a, tools: x, args: {n: "+c.denied+"}, effect: deny}\n"+
			"- {who: everyone, service: a, tools: x, args: "+args+", effect: allow}")
		if got := p.Outlooks(Caller{}, "a")("x").Effect; got != c.want {
			t.Errorf("deny %s, allow %s: got %s", c.denied, cmp.Or(c.allowed, "any"), got)
		}
	}
}
