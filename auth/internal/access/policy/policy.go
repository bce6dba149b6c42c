// Package policy decides who may use which service and tool, and how often.
//
// The first rule that matches decides, and no match is a refusal. Doubt always counts against
// the caller: an allow rule must match for certain, while a deny or an ask rule that might match,
// through a membership that is not known or an argument that is oddly spelled, refuses the call.
package policy

import (
	"fmt"
	"slices"
	"strings"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
)

// Effect is what a rule says.
type Effect string

// The effects.
const (
	Allow Effect = "allow"
	Deny  Effect = "deny"
	Ask   Effect = "ask"
)

// Policy is a parsed policy file. The zero value allows everything.
type Policy struct {
	Text            string // The file, without any secret that is written in it.
	Credentials     credentials.Set
	blank, hasRules bool
	rules           []rule
	limits          []Limit
	tiers           []*Tier
	subjects        []users.Subject

	// These are only for warnings.
	mentions    []mention
	braceless   []int // The lines of credentials.
	namingOwner []int // The lines of rules, limits and tiers.
	namingAll   []int // The same.
}

// scope is whom and what a rule or a limit speaks about.
type scope struct {
	who             []users.Subject
	services, tools []string
	via             []via
}

type via struct {
	client, key string
	owner       users.Subject
}

func (v via) String() string {
	if v.client != "" {
		return "client:" + v.client
	}
	return "key:" + strings.TrimPrefix(string(v.owner), "login:") + "/" + v.key
}

type rule struct {
	scope
	args         map[string]condition
	effect       Effect
	rounds       int
	number, line int
}

// Caller is a user, and the client or the API key that they come through.
type Caller struct {
	User users.User
	// Client is a client's id. Key is the name of the API key at the top of the chain: a child key's
	// own name is chosen by an agent, so rules do not trust it.
	Client, Key string
}

// Decision is an effect, and the rule that it comes from.
type Decision struct {
	Effect Effect
	Why    string
	// Rounds is how many further rounds of a call one approval covers, if the effect is Ask.
	Rounds int
}

func (r rule) decides(effect Effect, detail string) Decision {
	return Decision{effect, fmt.Sprintf("rule %d (line %d)%s", r.number, r.line, detail), r.rounds}
}

func (p *Policy) byDefault() Decision {
	if p.hasRules {
		return Decision{Effect: Deny, Why: "no rule matches"}
	}
	return Decision{Effect: Allow, Why: "the policy has no rules"}
}

func (c Caller) comesVia(v via) bool {
	if v.client != "" {
		return v.client == c.Client
	}
	return strings.EqualFold(v.key, c.Key) && c.User.IsAny([]users.Subject{v.owner})
}

// covers reports whether the scope speaks about this caller and service. maybe means that a membership is not known.
func (s scope) covers(c Caller, service string) match {
	switch {
	case matchName(s.services, service) != yes:
		return no
	case s.via != nil && !slices.ContainsFunc(s.via, c.comesVia):
		return no
	case c.User.IsAny(s.who):
		return yes
	case c.User.MightBeAny(s.who):
		return maybe
	}
	return no
}

const unsureOfMembership = " may apply, and the caller's groups or address are not confirmed: signing in again may settle that"

// Connect decides whether the caller may be connected to the service at all: whether they may call some tool there.
func (p *Policy) Connect(c Caller, service string) Decision {
	var denied []string // The tools that earlier rules refuse, whatever their arguments.
	for _, r := range p.rules {
		switch covered := r.covers(c, service); {
		case covered == no || (covered == maybe && r.effect == Allow):
		case r.tools == nil && covered == maybe:
			return r.decides(Deny, unsureOfMembership)
		case r.tools == nil && r.effect == Deny:
			return r.decides(Deny, "")
		case r.effect == Deny || covered == maybe:
			if r.args == nil {
				denied = append(denied, r.tools...)
			}
		case r.tools == nil || slices.ContainsFunc(r.tools, func(tool string) bool { return matchName(denied, tool) == no }):
			return r.decides(Allow, "")
		}
	}
	return p.byDefault()
}

// CheckService returns the refusal of a caller whom Connect does not allow. contact says whom to ask for access.
func (p *Policy) CheckService(c Caller, service string, contact func() string) error {
	return p.Connect(c, service).check(service, contact)
}

func (d Decision) check(service string, contact func() string) error {
	if d.Effect != Allow {
		return oautherr.AccessDenied.Refuse(reason.ServiceDenied, "You may not use %s (%s). Ask %s for access.", service, d.Why, contact())
	}
	return nil
}

// Offers reports whether the user may be connected to the service through some client or key.
func (p *Policy) Offers(c Caller, service string) bool {
	return slices.ContainsFunc(p.waysIn(c), func(c Caller) bool { return p.Connect(c, service).Effect == Allow })
}

// waysIn returns the caller, and their user through each client and key that a rule names.
func (p *Policy) waysIn(c Caller) []Caller {
	callers := []Caller{c}
	for _, r := range p.rules {
		for _, v := range r.via {
			callers = append(callers, Caller{User: c.User, Client: v.client, Key: v.key})
		}
	}
	return callers
}

// Decide applies the rules to a message that is not housekeeping. A message that calls no tool, such
// as resources/read, matches only rules without tools, and is refused by one that says ask.
func (p *Policy) Decide(c Caller, service string, m inspect.Message) Decision {
	for _, r := range p.rules {
		covered, called := r.covers(c, service), yes
		if covered == no || (r.tools != nil && m.Tool == "") {
			continue
		}
		if r.tools != nil {
			called = matchName(r.tools, m.Tool)
			if called != no {
				called = min(called, matchArguments(r.args, m.Arguments, r.effect))
			}
		}
		switch {
		case called == no || (r.effect == Allow && min(covered, called) != yes):
		case covered == maybe:
			return r.decides(Deny, unsureOfMembership)
		case called == maybe:
			return r.decides(Deny,
				" may apply: the tool's name, or an argument that the rule looks at, is missing, of another type or not written plainly")
		case r.effect == Ask && m.Tool == "":
			return r.decides(Deny, " needs approval, which only tool calls can get")
		default:
			return r.decides(r.effect, "")
		}
	}
	return p.byDefault()
}

// NeedsBody reports whether any decision about the service depends on what a request says.
func (p *Policy) NeedsBody(service string) bool {
	byRule := func(r rule) bool { return (r.tools != nil || r.effect == Ask) && matchName(r.services, service) == yes }
	byLimit := func(l Limit) bool { return l.tools != nil && matchName(l.services, service) == yes }
	return slices.ContainsFunc(p.rules, byRule) || slices.ContainsFunc(p.limits, byLimit)
}

// Asks reports whether any rule about the service says ask.
func (p *Policy) Asks(service string) bool {
	return slices.ContainsFunc(p.rules, func(r rule) bool { return r.effect == Ask && matchName(r.services, service) == yes })
}

// Subjects returns every user and group that the policy names.
func (p *Policy) Subjects() []users.Subject { return p.subjects }

// Summary counts the policy's parts.
func (p *Policy) Summary() string {
	rest := fmt.Sprintf("limits: %d", len(p.limits))
	if len(p.tiers) > 0 {
		rest += fmt.Sprintf(", tiers: %d", len(p.tiers))
		if t := p.FindTier(""); t != nil {
			rest += ", of which " + t.Name + " is the default"
		} else {
			rest += ", none the default, so a key need not be in one"
		}
	}
	if !p.hasRules {
		return "no rules, so everyone who may enter may use everything; " + rest
	}
	return fmt.Sprintf("rules: %d, %s", len(p.rules), rest)
}
