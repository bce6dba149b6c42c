package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const tiersPolicy = `tiers:
  Free: {who: [bob, ann], rate: [10/minute, 1000 / Months], lifetime: 30D, default: true}
  pro:
    who: [ann, team:acme/ops]
    rate: 50000/month
  brief: {who: ann, rate: 1/day, lifetime: 90m}
`

func TestMistakesInTiersAreErrors(t *testing.T) {
	const tier = "tiers:\n  free:\n    who: everyone\n    rate: 1/month\n"
	many := "tiers:\n"
	for i := range maxTiers + 1 {
		many += fmt.Sprintf("  t%d: {who: a, rate: 1/day}\n", i)
	}
	for text, want := range map[string]string{
		"tiers:\n- {name: free, who: a, rate: 1/day}":                           "line 2: tiers is not a list",
		"tiers:\n  free:\n":                                                     "line 2: who needs a value",
		"tiers: free":                                                           "line 1",
		"tiers:\n  free: {who: a}":                                              "rate needs a value",
		"tiers:\n  free: {who: a/b, rate: 1/day}":                               "team:ORG/SLUG",
		"tiers:\n  free: {who: a, rate: 1/week}":                                "day or month",
		"tiers:\n  free: {who: a, rate: [1/day, 1,000/month]}":                  `10000/month, not "1"`,
		"tiers:\n  a b: {who: a, rate: 1/day}":                                  "not a tier's name",
		"tiers:\n  1: {who: a, rate: 1/day}":                                    "line 2",
		"tiers:\n  '': {who: a, rate: 1/day}":                                   "not a tier's name",
		tier + "    lifetime:\n":                                                "lifetime must be",
		tier + "    lifetime: 30\n":                                             "lifetime must be",
		tier + "    lifetime: 0d\n":                                             "lifetime must be",
		tier + "    lifetime: 3651d\n":                                          "lifetime must be",
		tier + "    default:\n":                                                 "true or false",
		tier + "    default: free\n":                                            "line 5",
		tier + "    service: a\n":                                               `line 5: unknown field "service"`,
		tier + "    answer: 503\n":                                              "429 or tool_error",
		tier + "  free: {who: a, rate: 1/day}":                                  "line 5",
		tier + "  FREE: {who: a, rate: 1/day}":                                  "line 5: there is already a tier free",
		tier + "    default: true\n  pro: {who: a, rate: 1/day, default: true}": "line 6: only one tier can be the default, and free is",
		many: "at most 100 tiers",
	} {
		if _, err := Parse([]byte(text), expand); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.90q: got %v, want %s", text, err, want)
		}
	}
}

func TestExplainKnowsTiers(t *testing.T) {
	p := mustParse(t, tiersPolicy)
	for question, want := range map[[3]string]string{
		{"carol", "", ""}:             "allow: the policy has no rules",
		{"bob", "k", ""}:              "allow: the policy has no rules, within the tier free (line 2: 10/minute, 1000/month, keys last 30d)",
		{"ann", "", "Brief"}:          "allow: the policy has no rules, within the tier brief (line 6: 1/day, keys last 1h30m)",
		{"team:acme/ops", "k", "pro"}: "allow: the policy has no rules, within the tier pro (line 3: 50000/month)",
		{"bob", "", "pro"}:            "deny: the tier pro (line 3) is not open to the user",
		{"carol", "k", ""}:            "deny: the tier free (line 2), which holds the keys that name no tier, is not open to the user",
		{"bob", "", "gold"}:           `deny: the policy has no tier "gold"`,
	} {
		d, err := p.Explain(Question{Who: []string{question[0]}, Key: question[1], Tier: question[2], Service: "a"}, true)
		if got := string(d.Effect) + ": " + d.Why; err != nil || got != want {
			t.Errorf("%v: got %s, %v", question, got, err)
		}
	}
}

func TestATierNeedsAConfirmedMembership(t *testing.T) {
	p := mustParse(t, tiersPolicy)
	_, err := p.CheckTier(person("login:bob"), "pro", "No", func() string { return "Ann" })
	if err == nil || !strings.HasSuffix(err.Error(), "signing in again may settle that. Make a key in another tier (free), or ask Ann.") {
		t.Errorf("got %v", err)
	}
	if !slices.Contains(p.Subjects(), "team:acme/ops") || !p.hasEntries() {
		t.Error("the tiers' groups must be asked about, and a policy of only tiers must not be emptied by accident")
	}
}

func FuzzEveryTierLimits(f *testing.F) {
	f.Add(tiersPolicy)
	f.Add("tiers:\n  a: &a {who: a, rate: 1/day, lifetime: 1h}\n  b: {<<: *a, default: true}\n  c: *a\n")
	f.Add("tiers: [a, ~]")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := Parse([]byte(text), expand)
		if err != nil {
			return
		}
		for _, tier := range p.Tiers() {
			if len(tier.who) == 0 || len(tier.rates) == 0 || tier.Lifetime < 0 || p.FindTier(tier.Name) != tier || tier.Default != (p.FindTier("") == tier) {
				t.Errorf("%q has the tier %+v", text, tier)
			}
		}
	})
}
