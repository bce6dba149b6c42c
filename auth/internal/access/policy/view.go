package policy

import (
	"slices"
	"strings"

	"mcpgate/auth/internal/access/inspect"
	"mcpgate/internal/service"
	"mcpgate/internal/view"
)

// maxSamples bounds the values that are tried for one pattern. A pattern with more counts as matching something new.
const maxSamples = 256

// step is a step of a view, and the rule that it comes from.
type step struct {
	view.Step
	rule rule
}

// steps says, by names alone, what Decide would: a tool is shown if some arguments get it allowed or asked about.
func (p *Policy) steps(c Caller, service string) (steps []step) {
	var byArguments []rule // The rules so far that stop only some calls of their tools.
	for _, r := range p.rules {
		covered := r.covers(c, service)
		if covered == no {
			continue
		}
		if r.tools == nil {
			r.tools = []string{"*"}
		}
		if covered == yes && r.effect != Deny && r.canMatch() {
			show := view.Step{Show: true, Tools: r.tools}
			for _, earlier := range byArguments {
				if earlier.stopsAll(r.args) {
					show.Except = append(show.Except, earlier.tools...)
				}
			}
			steps = append(steps, step{show, r})
		}
		switch {
		case r.effect == Allow:
		case r.stopsAll(nil):
			steps = append(steps, step{view.Step{Tools: r.tools}, r})
		default:
			byArguments = append(byArguments, r)
		}
	}
	return steps
}

// View returns the tools that the caller may see of a service.
func (p *Policy) View(c Caller, service string) *view.View {
	v := new(view.View)
	for _, s := range p.steps(c, service) {
		v.Steps = append(v.Steps, s.Step)
	}
	if !p.hasRules {
		v.Steps = []view.Step{{Show: true, Tools: []string{"*"}}}
	}
	return v
}

// Outlook is the best that the calls of a tool can get.
type Outlook struct {
	Decision
	// ByArguments means that some arguments get another effect.
	ByArguments bool
}

// Outlooks returns a function that gives the outlook for each of a service's tools. Deny means that the view hides it.
func (p *Policy) Outlooks(c Caller, name string) func(tool string) Outlook {
	steps, needsBody := p.steps(c, name), p.NeedsBody(name)
	return func(tool string) Outlook {
		if needsBody && !service.IsToolName(tool) {
			return Outlook{Decision: Decision{Effect: Deny, Why: "its name has characters that rules cannot match safely"}}
		}
		i := slices.IndexFunc(steps, func(s step) bool { return s.Matches(tool) })
		switch {
		case i < 0:
			return Outlook{Decision: p.byDefault()}
		case !steps[i].Show:
			return Outlook{Decision: steps[i].rule.decides(Deny, "")}
		}
		r := steps[i].rule
		return Outlook{r.decides(r.effect, ""), p.Decide(c, name, inspect.Message{Tool: tool}).Effect != r.effect}
	}
}

// canMatch reports whether any arguments match the rule for certain.
func (r rule) canMatch() bool {
	for _, c := range r.args {
		values, known := samples(c.pattern)
		isCertain := func(value string) bool { return matchValue(c.pattern, value, r.effect) == yes }
		if c.values == nil && known && !slices.ContainsFunc(values, isCertain) {
			return false
		}
	}
	return true
}

// stopsAll reports whether the rule applies, or may, to all the arguments that meet these conditions.
func (r rule) stopsAll(args map[string]condition) bool {
	for name, c := range r.args {
		other, named := args[name]
		if !named && c.values != nil {
			return false
		}
		if !named {
			other.pattern = "**"
		}
		if !c.stopsAll(other, r.effect) {
			return false
		}
	}
	return true
}

func (c condition) stopsAll(other condition, effect Effect) bool {
	switch {
	case other.values != nil:
		return all(other.values, func(value string) bool { return c.match([]byte(value), effect) != no })
	case c.values != nil || c.pattern == other.pattern: // A list doubts every string.
		return true
	}
	values, known := samples(other.pattern)
	isStopped := func(value string) bool { return matchValue(c.pattern, value, effect) != no }
	return known && !strings.ContainsAny(c.pattern, "?[") && all(values, isStopped)
}

// samples returns values that stand for all that a pattern matches: each star is replaced by nothing, and by text
// that only a star matches. known is false for a pattern with ?, [, an escape or nested braces.
func samples(pattern string) (values []string, known bool) {
	const odd = "\U000F0000" // For private use, so no pattern has it and no normalization changes it.
	values = []string{""}
	for rest := pattern; rest != ""; {
		length, choices := 1, []string{rest[:1]}
		switch {
		case rest == "/**":
			length, choices = 3, []string{"", "/", "/" + odd, "/" + odd + "/" + odd}
		case strings.HasPrefix(rest, "**/"):
			length, choices = 3, []string{"", odd + "/", odd + "/" + odd + "/"}
		case rest == "**":
			length, choices = 2, []string{"", odd, odd + "/" + odd}
		case rest[0] == '*':
			choices = []string{"", odd}
		case rest[0] == '{':
			inside, _, _ := strings.Cut(rest[1:], "}")
			length, choices = len(inside)+2, strings.Split(inside, ",")
		}
		var longer []string
		for _, choice := range choices {
			if strings.ContainsAny(choice, `*?[{\`) || len(values) > maxSamples {
				return nil, false
			}
			for _, value := range values {
				longer = append(longer, value+choice)
			}
		}
		values, rest = longer, rest[min(length, len(rest)):]
	}
	return values, true
}
