package policy

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"

	"mcpgate/internal/settings"
	"mcpgate/internal/textfile"
)

const (
	day         = 24 * time.Hour
	maxTiers    = 100
	maxLifetime = 3650 * day
)

var tierName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// tierEntry is a tier as it is written. docs/deployment/policy.md explains the keys.
type tierEntry struct {
	Who      textfile.List `yaml:"who"`
	Rate     textfile.List `yaml:"rate"`
	Lifetime string        `yaml:"lifetime"`
	Default  bool          `yaml:"default"`
	Answer   string        `yaml:"answer"`
}

// checkTiersForm explains the mistake of writing tiers as a list, as the other sections are.
func checkTiersForm(text []byte) error {
	var file struct{ Tiers []ast.Node }
	_ = textfile.PeekYAML(text, &file) // Anything but a list leaves it empty.
	if len(file.Tiers) == 0 || file.Tiers[0] == nil {
		return nil
	}
	return fmt.Errorf("line %d: tiers is not a list: write each under its name, as in free: {who: everyone, rate: 1000/month}",
		file.Tiers[0].GetToken().Position.Line)
}

// tiersInOrder returns a Tier for each entry, with only its line and its name as it is written.
func tiersInOrder(tree *ast.File, entries map[string]tierEntry) (tiers []*Tier) {
	lines := map[string]int{}
	node, _ := new(yaml.PathBuilder).Root().Child("tiers").Build().FilterFile(tree)
	if mapping, ok := node.(*ast.MappingNode); ok {
		for _, pair := range mapping.Values {
			lines[pair.Key.GetToken().Value] = pair.Key.GetToken().Position.Line
		}
	}
	for name := range entries {
		tiers = append(tiers, &Tier{Name: name, line: max(lines[name], 1)})
	}
	slices.SortFunc(tiers, func(a, b *Tier) int { return cmp.Or(a.line-b.line, strings.Compare(a.Name, b.Name)) })
	return tiers
}

// addTier fills in t from its entry, in which these keys are written.
func (p *Policy) addTier(t *Tier, e tierEntry, keys map[string]any) (err error) {
	t.Name, t.Default = TierName(t.Name), e.Default
	t.counter = "tier:" + t.Name // The counts go by the name alone, so they survive every other change.
	switch {
	case !tierName.MatchString(t.Name):
		return fmt.Errorf("tiers: %.40q is not a tier's name: that is a letter, and up to 31 letters, digits, - and _", t.Name)
	case p.FindTier(t.Name) != nil:
		return fmt.Errorf("there is already a tier %s", t.Name)
	case t.Default && p.FindTier("") != nil:
		return fmt.Errorf("only one tier can be the default, and %s is", p.FindTier("").Name)
	case len(p.tiers) == maxTiers:
		return fmt.Errorf("a policy has at most %d tiers", maxTiers)
	}
	p.tiers = append(p.tiers, t)
	if value, written := keys["default"]; written && value == nil {
		return errors.New("default needs a value: true or false")
	}
	if len(e.Who) == 0 {
		return errors.New("who needs a value")
	}
	if t.who, err = parseWho(e.Who); err != nil {
		return err
	}
	if _, written := keys["lifetime"]; written || e.Lifetime != "" {
		t.Lifetime, err = settings.ParseDuration(strings.TrimSpace(e.Lifetime))
		if err != nil || t.Lifetime < time.Second || t.Lifetime > maxLifetime {
			return errors.New("lifetime must be a duration such as 12h or 90d, from a second to ten years, or be left out")
		}
	}
	return t.setRates(e.Rate, e.Answer)
}
