package grants

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
	"mcpgate/auth/internal/site"
	"mcpgate/auth/internal/store"
)

// ServiceScope is the one scope of a token for a service.
const ServiceScope = "mcp"

// The scopes of a token for the API.
const (
	AccountScope   = "account"
	ApprovalsScope = "approvals"
	AdminScope     = "admin"
)

// APIScopes lists them.
func APIScopes() []string { return []string{AccountScope, ApprovalsScope, AdminScope} }

func grantKey(id string) string    { return "oauth:grant:" + id }
func userIndex(user string) string { return "oauth:user_tokens:" + user }

// Consent says that a user lets a client use a service with a scope.
type Consent struct {
	User    string `json:"user"`
	Client  string `json:"client"`
	Service string `json:"service"`
	Scope   string `json:"scope"`
	Reach   Reach  `json:"reach,omitempty"`
}

// Grant is a consent that the client has exchanged for tokens.
type Grant struct {
	Consent
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
	// Generation is the place of the current refresh token in the chain.
	Generation int `json:"generation"`
}

// Tokens is the response of RFC 6749, section 5.1.
type Tokens struct {
	Access    string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int64  `json:"expires_in"`
	Refresh   string `json:"refresh_token"`
	Scope     string `json:"scope"`
}

// Exchange is the result of presenting a code or a refresh token.
type Exchange struct {
	// Tokens are set only if there was no error.
	Tokens
	// Event is for the audit log: the user and service, where known, and whether tokens were issued or the grant revoked.
	Event audit.Event
	// Allowance is set if the user has refreshed too often.
	Allowance ratelimit.Allowance
}

// exchange runs attempt in a transaction. Unless that commits, the result has no tokens and no event kind.
func (s *Service) exchange(ctx context.Context, attempt func(*store.Tx, *Exchange) error) (Exchange, error) {
	var x Exchange
	err := s.db.Update(ctx, func(tx *store.Tx) error {
		x = Exchange{}
		return attempt(tx, &x)
	})
	if err != nil {
		x.Tokens, x.Event.Kind = Tokens{}, ""
	}
	return x, err
}

// Config holds the lifetimes of tokens.
type Config struct {
	// AccessLifetime (ACCESS_TOKEN_LIFETIME) is how long an access token is valid.
	AccessLifetime time.Duration
	// RefreshLifetime (REFRESH_TOKEN_LIFETIME) is how long a refresh token may go unused.
	RefreshLifetime time.Duration
	// Grace (REFRESH_GRACE_PERIOD) is how long a replaced refresh token may be presented again without revoking its grant.
	Grace time.Duration
}

// Service is the set of grants.
type Service struct {
	db      *store.DB
	keyring *keyring.Ring
	site    site.Site
	users   *users.Directory
	config  Config
	rates   *ratelimit.Shared
	// cache holds the claims of valid access tokens, by the token's hash.
	cache *store.Cache[[sha256.Size]byte, *Claims]
	// reaches holds the reach of grants that exist, by id.
	reaches *store.Cache[string, Reach]
}

// New returns the grants kept in db.
func New(db *store.DB, ring *keyring.Ring, site site.Site, directory *users.Directory, config Config) *Service {
	return &Service{
		db, ring, site, directory, config, ratelimit.NewShared(db),
		store.NewCache[[sha256.Size]byte, *Claims](db, maxCachedTokens), store.NewCache[string, Reach](db, maxCachedTokens),
	}
}

// Caller is the client that presents a code or a refresh token, and the service it names, if any.
type Caller struct {
	Client, Service string
	// Since is when the client was created. An older grant belonged to a deleted client with the same id, and is invalid.
	Since time.Time
}

// checkUse decides whether caller may have tokens for the consent now. It reads the user in tx, so that a grant is either
// refused here, or committed before a sign-out begins and then found by it.
func (s *Service) checkUse(tx *store.Tx, consent Consent, given stamp, caller Caller, event *audit.Event) error {
	if consent.Client != caller.Client {
		return oautherr.InvalidGrant.Refuse(reason.WrongClient, "This was issued to another client.")
	}
	event.Service = consent.Service
	if caller.Service != "" && caller.Service != consent.Service {
		return oautherr.InvalidTarget.Refuse(reason.WrongResource, "The person approved %s, not this resource.", s.site.URL(consent.Service))
	}
	user, err := s.users.ActiveIn(tx, consent.User)
	event.SetUser(user.ID, user.Name)
	if refusal, ok := errors.AsType[*oautherr.Error](err); ok && oautherr.IsRefusal(err) {
		return oautherr.InvalidGrant.Refuse(refusal.Reason, "%s", refusal.Text)
	}
	if !given.holds(user, caller) {
		return oautherr.InvalidGrant.Refuse(reason.ConsentEnded, "Since the approval, the person was signed out or the client was removed.")
	}
	return err
}

// begin creates a grant from the consent, and issues its first tokens.
func (s *Service) begin(tx *store.Tx, consent Consent) (Grant, Tokens, error) {
	if err := makeRoom(tx, consent.User); err != nil {
		return Grant{}, Tokens{}, err
	}
	grant := Grant{Consent: consent, ID: rand.Text(), Created: time.Now().UTC()}
	refresh := secret.New(secret.RefreshToken)
	s.save(tx, grant, refresh)
	tokens, err := s.tokens(tx, grant, refresh)
	return grant, tokens, err
}

// keep stores the grant for as long as any of its tokens can last.
func (s *Service) keep(tx *store.Tx, grant Grant) {
	lifetime := max(s.config.RefreshLifetime, s.config.Grace+s.config.AccessLifetime)
	tx.Put(grantKey(grant.ID), grant, lifetime)
	tx.Add(userIndex(grant.User), grant.ID, lifetime)
}

// save stores the grant with its current refresh token.
func (s *Service) save(tx *store.Tx, grant Grant, refresh string) {
	s.keep(tx, grant)
	tx.Put(refreshKey(refresh), link{
		Grant: grant.ID, Generation: grant.Generation, Expires: time.Now().Add(s.config.RefreshLifetime).UTC(),
	}, s.config.RefreshLifetime)
}

// revoke ends a grant, and records that in the exchange's event.
func (x *Exchange) revoke(tx *store.Tx, grantID, user string) {
	x.Event.Kind, x.Event.User, x.Event.Grant = audit.Revocation, user, grantID
	end(tx, grantID, user)
}

func end(tx *store.Tx, grantID, user string) {
	tx.Delete(grantKey(grantID))
	tx.Remove(userIndex(user), grantID)
}

// Of returns a user's grants, newest first.
func (s *Service) Of(ctx context.Context, user string) ([]Grant, error) {
	ids, err := s.db.Members(ctx, userIndex(user), maxGrants)
	if err != nil {
		return nil, err
	}
	list, err := store.Load[Grant](ctx, s.db, grantKey, ids)
	slices.SortFunc(list, func(a, b Grant) int { return b.Created.Compare(a.Created) })
	return list, err
}

// Find returns a grant, and whether there is one.
func (s *Service) Find(ctx context.Context, id string) (grant Grant, found bool, err error) {
	found, err = s.db.Get(ctx, grantKey(id), &grant)
	return grant, found, err
}

// End revokes a grant.
func (s *Service) End(ctx context.Context, grant Grant) error {
	return s.db.Update(ctx, func(tx *store.Tx) error {
		end(tx, grant.ID, grant.User)
		return nil
	})
}

// EndAll revokes all of a user's grants.
func (s *Service) EndAll(ctx context.Context, user string) error {
	for {
		ids, err := s.db.Members(ctx, userIndex(user), maxGrants)
		if err != nil {
			return err
		}
		err = s.db.Update(ctx, func(tx *store.Tx) error {
			tx.Confirm()
			for _, id := range ids {
				end(tx, id, user)
			}
			return nil
		})
		if err != nil || len(ids) == 0 {
			return err
		}
	}
}
