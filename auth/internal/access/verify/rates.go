package verify

import (
	"context"
	"slices"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/access/approvals"
	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/store"
)

// charges returns what the request costs under the policy's limits, the API keys' rates and their tiers'.
func (v *Verdict) charges(rules *policy.Policy) []ratelimit.Charge {
	c, cost := &v.Caller, max(len(v.Messages), len(v.possibleTools), 1)
	charges := append(rules.Charges(c.Caller, v.Service, v.Messages), c.Chain.Charges(cost)...)
	for _, tier := range c.tiers {
		charges = append(charges, tier.Charge(int64(cost)))
	}
	return charges
}

// takeRates counts a request that is not held.
func (g *Gate) takeRates(ctx context.Context, rules *policy.Policy, v *Verdict) (err error) {
	v.Allowance, err = g.rates.Take(ctx, v.Caller.User.ID, v.charges(rules))
	if err != nil {
		return err
	}
	return v.checkAllowance(rules)
}

// rateTerms returns the terms on which a held call is counted: only in the transaction in which it runs.
func (v *Verdict) rateTerms(rules *policy.Policy) approvals.Terms {
	type counting func(*store.Tx, string, []ratelimit.Charge) (ratelimit.Allowance, error)
	with := func(count counting) func(*store.Tx) error {
		return func(tx *store.Tx) (err error) {
			v.Allowance, err = count(tx, v.Caller.User.ID, v.charges(rules))
			if err != nil {
				return err
			}
			return v.checkAllowance(rules)
		}
	}
	return approvals.Terms{Charge: with(ratelimit.Take), Check: with(ratelimit.Peek)}
}

// checkAllowance refuses a request that exceeds a limit, in the way that the limit says.
func (v *Verdict) checkAllowance(rules *policy.Policy) error {
	v.Refused = nil
	if !v.Allowance.Exceeded() {
		return nil
	}
	limit, what := v.exceededLimit(rules)
	// The refusal is about the first tool call that the limit counts or, failing that, about the first other request.
	i := slices.IndexFunc(v.Messages, func(m inspect.Message) bool { return m.Tool != "" && limit.Counts(m) })
	switch {
	case i < 0:
		i = slices.IndexFunc(v.Messages, func(m inspect.Message) bool { return m.IsCall() })
	case limit.ByTool():
		what = "calls of " + v.Messages[i].Tool
	case limit.ToolError:
		what += ", so " + v.Messages[i].Tool + " did not run"
	}
	if limit.ToolError && i >= 0 {
		v.Refused = &v.Messages[i]
	}
	return v.Allowance.Check(what)
}

// exceededLimit returns the limit that the verdict's allowance belongs to, and what it counts.
func (v *Verdict) exceededLimit(rules *policy.Policy) (limit policy.Limit, what string) {
	counter := v.Allowance.Counter
	for _, tier := range v.Caller.tiers {
		if tier.Charge(0).Counter == counter {
			return tier.Limit, "requests with your API keys in the tier " + tier.Name
		}
	}
	switch i := slices.IndexFunc(v.Caller.Chain, func(k apikeys.Key) bool { return k.ID == counter }); {
	case i == 0:
		return limit, "requests with this API key"
	case i > 0:
		return limit, "requests with the API keys that share this key's rate"
	}
	return rules.Limit(counter), "requests to this service"
}
