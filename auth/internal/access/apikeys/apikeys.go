// Package apikeys gives headless agents a credential that needs no browser.
//
// A user creates a key, and a key may create a child key for a sub-agent. A request is checked against the user, the
// key and all its ancestors. So a child never has more rights than its parent, and revoking a key revokes its
// descendants.
package apikeys

import (
	"context"
	"crypto/rand"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/endpoint"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/store"
	"mcpgate/internal/service"
)

const (
	maxPerUser = 200
	maxDepth   = 4
	maxListed  = 100
	maxRates   = 4

	maxCachedKeys = 5000
)

var keyName = regexp.MustCompile(`^[\pL\pN][\pL\pN ._-]*$`)

func recordKey(id string) string   { return "oauth:api_key:" + id }
func userIndex(user string) string { return "oauth:user_api_keys:" + user }

// Terms are what a key is called and may do.
type Terms struct {
	Name     string           `json:"name"`
	Services []string         `json:"services"`
	Tools    []string         `json:"tools,omitempty"` // None means all.
	Rate     []ratelimit.Rate `json:"rate,omitempty"`
	// Tier is one of the policy's. A key without one is in the default tier, whenever the policy has one.
	Tier    string    `json:"tier,omitempty"`
	Expires time.Time `json:"expires_at,omitzero"`
}

// Key is an API key, without its secret.
type Key struct {
	Terms
	ID      string    `json:"id"`
	User    string    `json:"user"`
	Parent  string    `json:"parent,omitempty"`
	Created time.Time `json:"created_at"`
}

type stored struct {
	Key
	Hash string `json:"hash"`
}

// Chain is a key followed by its ancestors. It is empty for a caller who has no key.
type Chain []Key

// Service is the set of keys.
type Service struct {
	db *store.DB
	// cache holds the chains of valid keys, by the key's hash or its id.
	cache *store.Cache[string, Chain]
}

// New returns the keys kept in db.
func New(db *store.DB) Service { return Service{db, store.NewCache[string, Chain](db, maxCachedKeys)} }

func badTerms(format string, args ...any) error {
	return oautherr.InvalidRequest.Refuse(reason.BadKeyTerms, format, args...)
}

func (t *Terms) check() error {
	t.Name = strings.TrimSpace(t.Name)
	badTool := slices.ContainsFunc(t.Tools, func(tool string) bool { return !service.IsToolName(tool) })
	switch {
	case !keyName.MatchString(t.Name) || utf8.RuneCountInString(t.Name) > 64:
		return badTerms("name must be 1 to 64 letters, digits, spaces and ._-")
	case len(t.Services) == 0 || len(t.Services) > maxListed:
		return badTerms("services must name 1 to %d services.", maxListed)
	case (t.Tools != nil && len(t.Tools) == 0) || len(t.Tools) > maxListed || badTool:
		return badTerms("tools must name 1 to %d tools exactly, or be left out for all.", maxListed)
	case len(t.Rate) > maxRates || slices.Contains(t.Rate, ratelimit.Rate{}): // JSON null decodes to a zero Rate, which is not valid.
		return badTerms("rate is a list of at most %d rates, such as 100/minute.", maxRates)
	case !t.Expires.IsZero() && (time.Until(t.Expires) <= 0 || time.Until(t.Expires) > 100*365*24*time.Hour):
		return badTerms("expires_at must be in the future, within 100 years.")
	}
	return nil
}

// narrow fills in the terms that a child omits from its parent's, caps its expiry, and refuses wider services or tools.
func (t *Terms) narrow(parent Key) error {
	if t.Services == nil {
		t.Services = parent.Services
	}
	if t.Tools == nil {
		t.Tools = parent.Tools
	}
	t.Expires = earlier(t.Expires, parent.Expires)
	beyond := func(own, parents []string) bool {
		return parents != nil && slices.ContainsFunc(own, func(item string) bool { return !slices.Contains(parents, item) })
	}
	if beyond(t.Services, parent.Services) || beyond(t.Tools, parent.Tools) {
		return oautherr.AccessDenied.Refuse(reason.KeyWiderThanParent, "A child key can have only services and tools that its parent has.")
	}
	return nil
}

// Create makes a key for user, as a child of parent if that is not empty. It returns the secret, of which only a hash is stored.
func (s Service) Create(ctx context.Context, user string, parent Chain, terms Terms) (Key, string, error) {
	key := Key{Terms: terms, ID: strings.ToLower(rand.Text()), User: user, Created: time.Now().UTC()}
	if len(parent) >= maxDepth {
		return key, "", badTerms("A chain has at most %d keys.", maxDepth)
	}
	if len(parent) > 0 {
		key.Parent = parent[0].ID
		if err := key.narrow(parent[0]); err != nil {
			return key, "", err
		}
	}
	if err := key.check(); err != nil {
		return key, "", err
	}
	token, lifetime := secret.New(secret.APIKey+key.ID+"_"), store.Forever
	if !key.Expires.IsZero() {
		lifetime = time.Until(key.Expires)
	}
	return key, token, s.change(ctx, user, func(tx *store.Tx, existing []Key) error {
		switch {
		case len(existing) >= maxPerUser:
			return badTerms("You have the limit of %d keys. Revoke one first.", maxPerUser)
		case key.Parent != "" && !slices.ContainsFunc(existing, func(k Key) bool { return k.ID == key.Parent }):
			return errUnknownKey()
		}
		tx.Put(recordKey(key.ID), stored{key, secret.Hash(token)}, lifetime)
		tx.Add(userIndex(user), key.ID, lifetime)
		return nil
	})
}

// change runs edit on a user's keys in a transaction. Reads of an index are not checked at commit, so every such
// transaction reads and writes one marker record. Concurrent changes then conflict, and are retried.
func (s Service) change(ctx context.Context, user string, edit func(*store.Tx, []Key) error) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.Get(userIndex(user)+":change", new(string)); err != nil {
			return err
		}
		tx.Put(userIndex(user)+":change", rand.Text(), time.Minute)
		existing, err := s.Of(ctx, user)
		if err != nil {
			return err
		}
		return edit(tx, existing)
	})
}

// Of returns a user's keys, oldest first.
func (s Service) Of(ctx context.Context, user string) ([]Key, error) {
	ids, err := s.db.Members(ctx, userIndex(user), maxPerUser)
	if err != nil {
		return nil, err
	}
	keys, err := store.Load[Key](ctx, s.db, recordKey, ids)
	slices.SortFunc(keys, func(a, b Key) int { return a.Created.Compare(b.Created) })
	return keys, err
}

// Find returns a key, and whether there is one.
func (s Service) Find(ctx context.Context, id string) (key Key, found bool, err error) {
	found, err = s.db.Get(ctx, recordKey(id), &key)
	return key, found, err
}

// Revoke deletes a key and its descendants.
func (s Service) Revoke(ctx context.Context, key Key) error {
	return s.change(ctx, key.User, func(tx *store.Tx, existing []Key) error {
		for doomed := []string{key.ID}; len(doomed) > 0; doomed = doomed[1:] {
			remove(tx, key.User, doomed[0])
			for _, k := range existing {
				if k.Parent == doomed[0] {
					doomed = append(doomed, k.ID)
				}
			}
		}
		return nil
	})
}

// RevokeAll deletes all of a user's keys.
func (s Service) RevokeAll(ctx context.Context, user string) error {
	return s.change(ctx, user, func(tx *store.Tx, existing []Key) error {
		for _, key := range existing {
			remove(tx, user, key.ID)
		}
		return nil
	})
}

func remove(tx *store.Tx, user, id string) {
	tx.Delete(recordKey(id))
	tx.Remove(userIndex(user), id)
	ratelimit.Forget(tx, user, id)
}

func errUnknownKey() error {
	return oautherr.InvalidToken.Refuse(reason.UnknownAPIKey, "The API key is unknown, has expired or was revoked.")
}

// Credential returns what a request presents: its bearer token, or else a key in X-API-Key.
func Credential(h http.Header) string {
	if key := strings.TrimSpace(h.Get("X-Api-Key")); endpoint.BearerToken(h) == "" && Is(key) {
		return key
	}
	return endpoint.BearerToken(h)
}

// Is reports whether a credential claims to be an API key.
func Is(token string) bool { return strings.HasPrefix(token, secret.APIKey) }

// Check validates a presented key and returns its chain. The key and all its ancestors must exist and be unexpired.
func (s Service) Check(ctx context.Context, token string) (Chain, error) {
	id, _, _ := strings.Cut(strings.TrimPrefix(token, secret.APIKey), "_")
	return s.chain(ctx, secret.Hash(token), id, func(hash string) bool { return secret.Matches(token, hash) })
}

// Standing is Check for a key that was presented earlier, by its id.
func (s Service) Standing(ctx context.Context, id string) (Chain, error) {
	return s.chain(ctx, "id "+id, id, func(string) bool { return true })
}

func (s Service) chain(ctx context.Context, cachedAs, id string, accepts func(hash string) bool) (Chain, error) {
	chain, err := s.cache.Get(ctx, cachedAs, func(reading *store.Reading) (chain Chain, err error) {
		for len(chain) == 0 || id != "" {
			var link stored
			found, err := reading.Get([]string{recordKey(id)}, &link)
			if err != nil {
				return nil, err
			}
			if !found || (len(chain) == 0 && !accepts(link.Hash)) {
				return nil, errUnknownKey()
			}
			chain, id = append(chain, link.Key), link.Parent
		}
		return chain, nil
	})
	if slices.ContainsFunc(chain, func(k Key) bool { return !k.Expires.IsZero() && time.Until(k.Expires) <= 0 }) {
		return nil, errUnknownKey()
	}
	return chain, err
}

// Reaches reports whether every key in the chain names the service.
func (c Chain) Reaches(service string) bool {
	return !slices.ContainsFunc(c, func(k Key) bool { return !slices.Contains(k.Services, service) })
}

// Allows reports whether every key in the chain allows the message. A key that lists tools allows only calls of those
// tools, so the caller must exempt protocol messages such as initialize.
func (c Chain) Allows(m inspect.Message) bool {
	return !slices.ContainsFunc(c, func(k Key) bool { return k.Tools != nil && !slices.Contains(k.Tools, m.Tool) })
}

// Tools returns the tools that every key in the chain allows, or nil if none is limited to some.
func (c Chain) Tools() []string {
	for _, k := range c {
		if k.Tools != nil {
			return slices.DeleteFunc(slices.Clone(k.Tools), func(tool string) bool { return !c.Allows(inspect.Message{Tool: tool}) })
		}
	}
	return nil
}

// Charges returns a rate-limit charge for each key in the chain that has a rate, so that children use up their parent's limit.
func (c Chain) Charges(cost int) (charges []ratelimit.Charge) {
	for i, k := range c {
		if len(k.Rate) > 0 {
			charges = append(charges, ratelimit.Charge{Counter: k.ID, Rates: k.Rate, Cost: int64(cost), Holder: holder{&c[i]}})
		}
	}
	return charges
}

// holder is a key as a ratelimit.Holder.
type holder struct{ key *Key }

func (h holder) Ends() time.Time { return h.key.Expires }

func (h holder) Exists(tx *store.Tx) error {
	found, err := tx.Get(recordKey(h.key.ID), new(Key))
	if err == nil && !found {
		return errUnknownKey()
	}
	return err
}
