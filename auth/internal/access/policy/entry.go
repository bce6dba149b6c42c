package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/secret"
	"mcpgate/internal/textfile"
)

var servicePattern = regexp.MustCompile(`^[a-z0-9*-]{1,63}$`)

// How many further rounds of a call one approval covers: unless the rule says, and at most.
const defaultRounds, maxRounds = 10, 100

// entry is a rule or a limit as it is written. docs/deployment/policy.md explains the keys.
type entry struct {
	Who     textfile.List        `yaml:"who"`
	Service textfile.List        `yaml:"service"`
	Via     textfile.List        `yaml:"via"`
	Tools   textfile.List        `yaml:"tools"`
	Args    map[string]condition `yaml:"args"`
	Effect  string               `yaml:"effect"`
	Rate    textfile.List        `yaml:"rate"`
	Rounds  *int                 `yaml:"rounds"`
	Answer  string               `yaml:"answer"`
}

func (e entry) scope(keys map[string]any) (s scope, err error) {
	counts := map[string]int{"who": len(e.Who), "service": len(e.Service), "via": len(e.Via), "tools": len(e.Tools), "args": len(e.Args)}
	for key, values := range counts {
		if _, written := keys[key]; values == 0 && (written || key == "who" || key == "service") {
			return s, fmt.Errorf("%s needs a value", key)
		}
	}
	if s.who, err = parseWho(e.Who); err != nil {
		return s, err
	}
	for _, text := range e.Service {
		text = strings.ToLower(strings.TrimSpace(text))
		if !servicePattern.MatchString(text) {
			return s, fmt.Errorf("service: %q is not a service's name, such as mcp-notes, or a pattern with *", text)
		}
		s.services = append(s.services, text)
	}
	for _, text := range e.Tools {
		text = strings.TrimSpace(text)
		if text == "" || strings.ContainsAny(text, " ,") || !doublestar.ValidatePattern(text) {
			return s, fmt.Errorf("tools: %q is not a tool's name or a pattern with *; write several as [a, b]", text)
		}
		s.tools = append(s.tools, text)
	}
	for _, text := range e.Via {
		v, err := parseVia(strings.TrimSpace(text))
		if err != nil {
			return s, err
		}
		s.via = append(s.via, v)
	}
	return s, nil
}

func parseWho(texts []string) (who []users.Subject, err error) {
	for _, text := range texts {
		subject, err := users.ParseSubject(text)
		if err != nil {
			return nil, fmt.Errorf("who: %q %w", text, err)
		}
		who = append(who, subject)
	}
	return who, nil
}

func parseVia(text string) (via, error) {
	kind, rest, _ := strings.Cut(text, ":")
	owner, key, _ := strings.Cut(rest, "/")
	if subject, err := users.ParseSubject(owner); strings.EqualFold(kind, "key") && err == nil && !subject.IsGroup() && key != "" {
		return via{owner: subject, key: key}, nil
	}
	if strings.EqualFold(kind, "client") && rest != "" {
		return via{client: strings.TrimSpace(rest)}, nil
	}
	return via{}, fmt.Errorf("via: %q is not client:ID or key:OWNER/NAME", text)
}

func (e entry) rule(keys map[string]any) (rule, error) {
	s, err := e.scope(keys)
	r := rule{scope: s, args: e.Args, effect: Effect(strings.ToLower(strings.TrimSpace(e.Effect))), rounds: defaultRounds}
	if e.Rounds != nil {
		r.rounds = *e.Rounds
	}
	switch {
	case err != nil:
		return r, err
	case r.effect != Allow && r.effect != Deny && r.effect != Ask:
		return r, errors.New("effect must be allow, deny or ask")
	case e.Rate != nil:
		return r, errors.New("rate belongs under limits, not rules")
	case e.Answer != "":
		return r, errors.New("answer belongs under limits, not rules")
	case e.Rounds != nil && (r.effect != Ask || r.rounds < 0 || r.rounds > maxRounds):
		return r, fmt.Errorf("rounds goes with effect: ask, and is a number from 0 to %d", maxRounds)
	case e.Args != nil && e.Tools == nil:
		return r, errors.New("args needs tools, to say whose arguments they are")
	}
	for name, c := range e.Args {
		if err := c.check(); err != nil {
			return r, fmt.Errorf("args: the pattern for %s %w", name, err)
		}
	}
	return r, nil
}

func (e entry) limit(keys map[string]any) (Limit, error) {
	s, err := e.scope(keys)
	// The counter's name is a hash of the limit, so that counts survive a reload, a restart and an upgrade.
	l := Limit{scope: s, counter: secret.Hash(fmt.Sprint(s, e.Rate))[:12], month: s.monthName()}
	switch {
	case err != nil:
		return l, err
	case e.Effect != "" || e.Args != nil:
		return l, errors.New("effect and args belong under rules, not limits")
	case e.Rounds != nil:
		return l, errors.New("rounds belongs under rules, not limits")
	}
	err = l.setRates(e.Rate, e.Answer)
	return l, err
}

// monthName names the month's count of a limit. It depends only on which requests are counted, in whatever order that is
// written, so that a change to who or to the rates does not give everyone a new month.
func (s scope) monthName() string {
	var parts []string
	for _, service := range s.services {
		parts = append(parts, "service "+service)
	}
	for _, tool := range s.tools {
		parts = append(parts, "tool "+tool)
	}
	for _, v := range s.via {
		parts = append(parts, "via "+v.String())
	}
	slices.Sort(parts)
	return secret.Hash(strings.Join(slices.Compact(parts), "\n"))[:12]
}

// setRates reads the keys rate and answer, of a limit or a tier.
func (l *Limit) setRates(rates []string, answer string) error {
	answer = strings.ToLower(strings.TrimSpace(answer))
	l.ToolError = answer == "tool_error"
	switch {
	case !l.ToolError && answer != "" && answer != "429":
		return errors.New("answer must be 429 or tool_error")
	case len(rates) == 0:
		return errors.New("rate needs a value, such as [100/minute]")
	}
	for _, text := range rates {
		var rate ratelimit.Rate
		if err := rate.UnmarshalText([]byte(text)); err != nil {
			return fmt.Errorf("%w, not %.40q", err, text)
		}
		l.rates = append(l.rates, rate)
	}
	return nil
}
