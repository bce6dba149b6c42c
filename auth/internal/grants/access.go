package grants

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"mcpgate/auth/internal/clients"
	"mcpgate/auth/internal/keys"
	"mcpgate/auth/internal/oauth"
	"mcpgate/auth/internal/store"
)

// accessTokenType is that of RFC 9068.
const accessTokenType = "at+jwt"

func tokenKey(id string) string { return "oauth:token:" + id }

// Claims are the contents of an access token.
type Claims struct {
	Issuer   string `json:"iss"`
	User     string `json:"sub"`
	Audience string `json:"aud"`
	Expires  int64  `json:"exp"`
	IssuedAt int64  `json:"iat,omitempty"`
	ID       string `json:"jti,omitempty"`
	Scope    string `json:"scope"`
	Client   string `json:"client_id"`
	Grant    string `json:"sid"`
}

func (s *Service) claims(grant Grant) Claims {
	return Claims{
		Issuer: s.site.Issuer(), User: grant.User, Audience: s.site.URL(grant.Service),
		Scope: grant.Scope, Client: grant.Client, Grant: grant.ID,
	}
}

// tokens issues an access token for the grant, to go with refresh.
func (s *Service) tokens(tx *store.Tx, grant Grant, refresh string) (Tokens, error) {
	seconds := int64(s.config.AccessLifetime / time.Second)
	claims := s.claims(grant)
	claims.ID, claims.IssuedAt = rand.Text(), time.Now().Unix()
	claims.Expires = claims.IssuedAt + seconds
	tx.Put(tokenKey(claims.ID), grant.ID, s.config.AccessLifetime)
	access, err := s.keys.Sign(accessTokenType, claims)
	return Tokens{Access: access, Type: "Bearer", ExpiresIn: seconds, Refresh: refresh, Scope: grant.Scope}, err
}

// Check returns the claims of an access token that is ours, in date and not revoked.
// Whether its audience is right, and its user may still enter, is for the caller to decide.
func (s *Service) Check(ctx context.Context, token string) (Claims, error) {
	var claims Claims
	err := s.keys.Verify(ctx, accessTokenType, token, &claims)
	switch {
	case errors.Is(err, keys.ErrNotOurs) || (err == nil && claims.Issuer != s.site.Issuer()):
		return Claims{}, oauth.InvalidToken.Refuse("invalid_token", "This is not an access token of this gateway.")
	case err != nil:
		return Claims{}, err
	case time.Now().Unix() >= claims.Expires:
		return Claims{}, oauth.InvalidToken.Refuse("token_expired", "The access token has expired.")
	}
	live, err := s.db.HasAll(ctx, tokenKey(claims.ID), grantKey(claims.Grant), clients.Key(claims.Client))
	if err != nil {
		return Claims{}, err
	}
	if !live {
		return Claims{}, oauth.InvalidToken.Refuse("token_revoked", "The access token was revoked.")
	}
	return claims, nil
}
