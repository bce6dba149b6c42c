package verify

import (
	"time"

	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/site"
	"mcpgate/internal/cache"
)

const (
	// statementType differs from an access token's, so a backend cannot pass a statement off as one.
	statementType     = "mcpgate-identity+jwt"
	statementLifetime = 5 * time.Minute
	// statementReuse is how long a statement is cached. One that a backend receives is valid for at least another minute.
	statementReuse = statementLifetime - time.Minute
	maxStatements  = 10_000
)

// statement is what X-Auth-Token says: who is calling which service.
type statement struct {
	Issuer   string `json:"iss"`
	User     string `json:"sub"`
	Name     string `json:"preferred_username"`
	Audience string `json:"aud"`
	Client   string `json:"client_id,omitempty"`
	Key      string `json:"key_id,omitempty"`
	IssuedAt int64  `json:"iat"`
	Expires  int64  `json:"exp"`
}

// notary signs statements, and reuses them because an RSA signature costs more than the rest of a request.
type notary struct {
	site    site.Site
	keyring *keyring.Ring
	signed  cache.Cache[subject, *signedStatement]
}

// subject is the caller and the service that a statement names. It is the key of the notary's cache.
type subject struct{ user, name, service, client, key string }

type signedStatement struct {
	token  string
	issued time.Time
}

func newNotary(site site.Site, ring *keyring.Ring) notary {
	return notary{site, ring, cache.New[subject, *signedStatement](maxStatements)}
}

func (n notary) sign(s subject) (string, error) {
	now := time.Now()
	if signed, ok := n.signed.GetIfPresent(s); ok && now.Sub(signed.issued) < statementReuse {
		return signed.token, nil
	}
	token, err := n.keyring.Sign(statementType, statement{
		Issuer: n.site.Issuer(), User: s.user, Name: s.name, Audience: n.site.URL(s.service), Client: s.client, Key: s.key,
		IssuedAt: now.Unix(), Expires: now.Add(statementLifetime).Unix(),
	})
	if err == nil {
		n.signed.Set(s, &signedStatement{token, now})
	}
	return token, err
}
