package openapi

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"strings"
)

// maxName is what Anthropic's and OpenAI's APIs allow for the name of a tool, and of an argument.
const maxName = 64

var (
	notInTool     = regexp.MustCompile(`[^A-Za-z0-9_-]+`)
	notInArgument = regexp.MustCompile(`[^A-Za-z0-9_.-]+`)
)

// nameTools names each operation by its operationId, or else by its method and path. Names differ in more than letter
// case, since rules that deny ignore it. Of operations that would share one, none wins by its place in the file: each gets
// a hash of its method and path, except the only one whose operationId is that very name.
func nameTools(entries []*entry) {
	sharing, exact := map[string]int{}, map[string]int{}
	for _, e := range entries {
		fromRoute := strings.ToLower(e.method) + "/" + strings.NewReplacer("{", "by/", "}", "").Replace(e.path)
		e.name = cmp.Or(clean(notInTool, e.id()), clean(notInTool, fromRoute))
		sharing[strings.ToLower(e.name)]++
		if e.name == e.id() {
			exact[strings.ToLower(e.name)]++
		}
	}
	taken := map[string]bool{}
	var rest []*entry
	for _, e := range entries {
		key := strings.ToLower(e.name)
		if len(e.name) <= maxName && (sharing[key] == 1 || (exact[key] == 1 && e.name == e.id())) {
			taken[key] = true
		} else {
			rest = append(rest, e)
		}
	}
	for _, e := range rest {
		e.name = hashed(e.name, e.route(), taken)
	}
}

// nameArguments names each parameter's argument. Names that collide, with each other or with the body, get their location
// as a prefix. They differ in more than letter case, or the gateway would refuse a call with both.
func nameArguments(parameters []Parameter, hasBody bool) {
	sharing, taken := map[string]int{}, map[string]bool{}
	if hasBody {
		sharing[BodyArgument], taken[BodyArgument] = 1, true
	}
	comparisons := strings.NewReplacer("<=", "_lte", ">=", "_gte", "<", "_lt", ">", "_gt")
	for i, p := range parameters {
		parameters[i].Argument = cmp.Or(clean(notInArgument, comparisons.Replace(p.Name)), p.In)
		sharing[strings.ToLower(parameters[i].Argument)]++
	}
	prefixed := map[string]int{}
	for i, p := range parameters {
		if sharing[strings.ToLower(p.Argument)] > 1 {
			parameters[i].Argument = p.In + "_" + p.Argument
		}
		prefixed[strings.ToLower(parameters[i].Argument)]++
	}
	for name := range prefixed {
		taken[name] = true
	}
	for i, p := range parameters {
		if len(p.Argument) > maxName || prefixed[strings.ToLower(p.Argument)] > 1 {
			parameters[i].Argument = hashed(p.Argument, p.In+" "+p.Name, taken)
		}
	}
}

// clean puts _ for what a name cannot have, except at its ends.
func clean(foreign *regexp.Regexp, name string) string {
	if !foreign.MatchString(name) {
		return name
	}
	return strings.Trim(foreign.ReplaceAllString(name, "_"), "_")
}

// hashed returns a name that is not yet taken, from a stem and a hash of what it stands for, and takes it.
func hashed(stem, identity string, taken map[string]bool) string {
	for sum := sha256.Sum256([]byte(identity)); ; sum = sha256.Sum256(sum[:]) {
		suffix := "_" + hex.EncodeToString(sum[:4])
		name := stem[:min(len(stem), maxName-len(suffix))] + suffix
		if !taken[strings.ToLower(name)] {
			taken[strings.ToLower(name)] = true
			return name
		}
	}
}
