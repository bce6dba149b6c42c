package rest

import (
	"cmp"
	"encoding/base64"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"mcpgate/internal/service"
	"mcpgate/mcp-bridge/internal/openapi"
	"mcpgate/mcp-bridge/internal/origin"
)

// Traefik copies only these headers from auth, so a credential comes in one of them, wherever the API wants it.
const (
	authorization = "Authorization"
	apiKey        = "X-Api-Key"
	namedPrefix   = "X-Upstream-"
)

var punctuation = regexp.MustCompile(`[^A-Za-z0-9]`)

// credential is one of the policy's, as auth sent it.
type credential struct {
	header, value string
	isOwn         bool
}

func (c credential) name() (name string, isNamed bool) {
	return strings.CutPrefix(c.header, namedPrefix)
}

// offer holds a call's credentials, in the order in which they choose their schemes: named ones first, and among equals
// the user's own.
type offer struct {
	credentials []credential
	// lacksOwn means that the service takes a credential from each user, and that this user's has not come.
	lacksOwn bool
}

// placement is a credential as the API gets it. One with no value clears its place of what the entry put there.
type placement struct {
	in, name, value string
	isOwn           bool
}

func offeredCredentials(admitted http.Header) offer {
	own, header := admitted.Get(service.CredentialHeader), origin.Credentials(admitted)
	o := offer{lacksOwn: own != "" && header.Get(own) == ""}
	for _, name := range slices.Sorted(maps.Keys(header)) {
		o.credentials = append(o.credentials, credential{name, header.Get(name), name == own})
	}
	slices.SortStableFunc(o.credentials, func(a, b credential) int {
		_, aIsNamed := a.name()
		_, bIsNamed := b.name()
		return cmp.Or(prefer(aIsNamed, bIsNamed), prefer(a.isOwn, b.isOwn))
	})
	return o
}

// prefer orders what has a quality before what lacks it.
func prefer(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// schemesFor returns the schemes that a credential can satisfy.
func (o offer) schemesFor(c credential, all []openapi.Scheme) []openapi.Scheme {
	where := func(test func(openapi.Scheme) bool) []openapi.Scheme {
		return slices.DeleteFunc(slices.Clone(all), func(s openapi.Scheme) bool { return !test(s) })
	}
	if name, isNamed := c.name(); isNamed {
		is := func(other string) bool {
			return strings.EqualFold(punctuation.ReplaceAllString(name, ""), punctuation.ReplaceAllString(other, ""))
		}
		return where(func(s openapi.Scheme) bool { return is(s.ID) || is(s.Name) })
	}
	fitting := where(func(s openapi.Scheme) bool { return s.In == openapi.InHeader && strings.EqualFold(s.Name, c.header) })
	if len(fitting) == 0 && c.header == apiKey {
		fitting = where(func(s openapi.Scheme) bool { return s.Prefix == "" })
	}
	hasRival := slices.ContainsFunc(o.credentials, func(other credential) bool {
		_, isNamed := other.name()
		return !isNamed && other != c
	})
	if len(fitting) == 0 && !hasRival { // The only one there is goes where the API wants one.
		return all
	}
	return fitting
}

// place says where the credentials go for an operation that accepts these sets of schemes. One that satisfies none of the
// API's schemes is sent in its own header, or in NAME for X-Upstream-NAME.
func (o offer) place(all []openapi.Scheme, accepted [][]openapi.Scheme) (placed []placement) {
	fits := map[credential][]openapi.Scheme{}
	for _, c := range o.credentials {
		if fits[c] = o.schemesFor(c, all); len(fits[c]) == 0 {
			name, _ := c.name()
			placed = append(placed, placement{openapi.InHeader, name, c.value, c.isOwn})
		}
	}
	best := o.best(accepted, fits)
	if best.set == nil && len(accepted) > 0 { // Descriptions often list too few, as when a key also opens what names OAuth.
		best = o.best(slices.Collect(slices.Chunk(all, 1)), fits)
	}
	for _, s := range all {
		isInSet := slices.ContainsFunc(best.set, func(other openapi.Scheme) bool { return other.In == s.In && other.Name == s.Name })
		if best.hasOwn && !isInSet { // The API might prefer an operator's key there to the user's own.
			placed = slices.Insert(placed, 0, placement{in: s.In, name: s.Name})
		}
	}
	placed = append(placed, best.placed...)
	// Of two that go in one place the later counts, and that must be the user's own.
	slices.SortStableFunc(placed, func(a, b placement) int { return prefer(!a.isOwn, !b.isOwn) })
	return placed
}

// choice is a set of schemes, filled as far as the credentials go.
type choice struct {
	set                     []openapi.Scheme
	placed                  []placement
	hasOwn, isWhole, isSafe bool
}

// best fills one of the sets. It prefers a set that takes the user's own credential, so that the user never acts as the
// operator, then one that is filled whole, and then one that keeps the credential out of the URL, which servers log.
func (o offer) best(sets [][]openapi.Scheme, fits map[credential][]openapi.Scheme) choice {
	var choices []choice
	for _, set := range sets {
		if placed := o.fill(set, fits); len(placed) > 0 {
			choices = append(choices, choice{
				set: set, placed: placed, isWhole: len(placed) == len(set),
				hasOwn: slices.ContainsFunc(placed, func(p placement) bool { return p.isOwn }),
				isSafe: !slices.ContainsFunc(placed, func(p placement) bool { return p.in == openapi.InQuery }),
			})
		}
	}
	if len(choices) == 0 {
		return choice{}
	}
	return slices.MinFunc(choices, func(a, b choice) int {
		return cmp.Or(prefer(a.hasOwn, b.hasOwn), prefer(a.isWhole, b.isWhole), prefer(a.isSafe, b.isSafe))
	})
}

// fill gives each credential one scheme of the set. The user's own takes that of a shared one if no other is left.
func (o offer) fill(set []openapi.Scheme, fits map[credential][]openapi.Scheme) (placed []placement) {
	filled := map[openapi.Scheme]credential{}
	for _, c := range o.credentials {
		i := slices.IndexFunc(set, func(s openapi.Scheme) bool { return slices.Contains(fits[c], s) && filled[s].header == "" })
		if i < 0 && c.isOwn {
			i = slices.IndexFunc(set, func(s openapi.Scheme) bool { return slices.Contains(fits[c], s) })
		}
		if i >= 0 {
			filled[set[i]] = c
		}
	}
	for _, s := range set {
		if c, ok := filled[s]; ok {
			placed = append(placed, placement{s.In, s.Name, c.valueFor(s), c.isOwn})
		}
	}
	return placed
}

// valueFor returns the credential as a scheme wants it. Basic takes user:password, and encodes it.
func (c credential) valueFor(s openapi.Scheme) string {
	bare := c.value
	if word, rest, _ := strings.Cut(c.value, " "); rest != "" && (strings.EqualFold(word, "Bearer") || strings.EqualFold(word, s.Prefix)) {
		bare = rest
	}
	switch {
	case s.Prefix == "Basic" && strings.Contains(bare, ":"):
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(bare))
	case c.header == authorization && strings.EqualFold(s.Name, authorization):
		return c.value
	case s.Prefix != "":
		return s.Prefix + " " + bare
	case c.header == authorization:
		return bare
	}
	return c.value
}
