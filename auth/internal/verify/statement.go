package verify

import (
	"time"

	"github.com/maypok86/otter/v2"

	"mcpgate/auth/internal/keys"
)

const (
	// statementType differs from an access token's, so a backend cannot pass a statement off as one.
	statementType     = "mcpgate-identity+jwt"
	statementLifetime = 5 * time.Minute
	// statementReuse leaves every statement that a backend receives at least a minute to live.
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
	keys   *keys.Ring
	signed *otter.Cache[statement, signedStatement]
}

type signedStatement struct {
	token  string
	issued time.Time
}

func newNotary(ring *keys.Ring) notary {
	return notary{ring, otter.Must(&otter.Options[statement, signedStatement]{MaximumSize: maxStatements})}
}

// sign takes a statement without its times.
func (n notary) sign(s statement) (string, error) {
	now := time.Now()
	if signed, ok := n.signed.GetIfPresent(s); ok && now.Sub(signed.issued) < statementReuse {
		return signed.token, nil
	}
	dated := s
	dated.IssuedAt, dated.Expires = now.Unix(), now.Add(statementLifetime).Unix()
	token, err := n.keys.Sign(statementType, dated)
	if err == nil {
		n.signed.Set(s, signedStatement{token, now})
	}
	return token, err
}
