package policy

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"mcpgate/auth/internal/access/credentials"
	"mcpgate/internal/textfile"
)

// onlyReference matches a value that names a setting, and so holds no secret itself.
var onlyReference = regexp.MustCompile(`^((?i:bearer|basic|token) )?\$\{\w+\}$`)

// Parse reads a policy. Its error has a line for each problem.
func Parse(text []byte, expand credentials.Expander) (*Policy, error) {
	var file struct {
		Rules       []entry                  `yaml:"rules"`
		Limits      []entry                  `yaml:"limits"`
		Tiers       map[string]tierEntry     `yaml:"tiers"`
		Credentials []credentials.Credential `yaml:"credentials"`
	}
	if err := textfile.DecodeYAML(text, &file); err != nil {
		return nil, cmp.Or(checkTiersForm(text), err)
	}
	tree, err := parser.ParseBytes(text, 0)
	if err != nil {
		return nil, err
	}
	// The text is decoded again to see which keys are written. One whose value has been commented out
	// is there but empty, and must not be read as "no restriction".
	var keys struct {
		Rules, Limits []map[string]any
	}
	var top map[string]any
	if err := textfile.DecodeYAML(text, &top); err != nil {
		return nil, err
	}
	if textfile.PeekYAML(text, &keys) != nil || len(keys.Rules) != len(file.Rules) || len(keys.Limits) != len(file.Limits) {
		return nil, errors.New("line 1: each rule and limit must be a set of named fields, " +
			"such as {who: everyone, service: mcp-notes, effect: allow}")
	}
	p := &Policy{Text: string(text), blank: top == nil, Credentials: credentials.Set{}}
	_, p.hasRules = top["rules"]
	p.hasRules = p.hasRules || len(file.Rules) > 0
	var problems []error
	report := func(line int, err error) {
		if err != nil {
			problems = append(problems, fmt.Errorf("line %d: %w", line, err))
		}
	}
	for i, e := range file.Rules {
		r, err := e.rule(keys.Rules[i])
		r.number, r.line = i+1, lineOf(tree, "rules", i)
		report(r.line, err)
		p.note(r.line, r.scope)
		p.rules, p.subjects = append(p.rules, r), append(p.subjects, r.who...)
	}
	for i, e := range file.Limits {
		l, err := e.limit(keys.Limits[i])
		line := lineOf(tree, "limits", i)
		report(line, err)
		p.note(line, l.scope)
		p.limits, p.subjects = append(p.limits, l), append(p.subjects, l.who...)
	}
	for _, t := range tiersInOrder(tree, file.Tiers) {
		written, _ := top["tiers"].(map[string]any)
		keys, _ := written[t.Name].(map[string]any)
		report(t.line, p.addTier(t, file.Tiers[t.Name], keys))
		p.note(t.line, t.scope)
		p.subjects = append(p.subjects, t.who...)
	}
	for i, c := range file.Credentials {
		line := lineOf(tree, "credentials", i)
		c.Service = strings.ToLower(strings.TrimSpace(c.Service))
		if c.LacksBraces() {
			p.braceless = append(p.braceless, line)
		}
		for _, written := range c.Written() {
			p.hide(written)
		}
		report(line, p.Credentials.Add(c, expand))
		p.mention(line, c.Service)
	}
	return p, errors.Join(problems...)
}

// hide keeps a secret that is written in the file itself out of the text that admins are shown.
func (p *Policy) hide(written string) {
	switch {
	case written == "" || onlyReference.MatchString(written):
	case strings.Contains(p.Text, written):
		p.Text = strings.ReplaceAll(p.Text, written, "[hidden]")
	default:
		p.Text = "# Not shown, because a secret is written in it. Use ${VARIABLE} for secrets."
	}
}

func lineOf(tree *ast.File, section string, i int) int {
	node, err := new(yaml.PathBuilder).Root().Child(section).Index(uint(i)).Build().FilterFile(tree)
	if err != nil || node == nil {
		return 1
	}
	return node.GetToken().Position.Line
}
