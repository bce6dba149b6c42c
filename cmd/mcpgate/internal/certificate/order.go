package certificate

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"

	"mcpgate/internal/version"
)

// renew orders a certificate with a new key, and starts to serve it.
func (k *Keeper) renew(ctx context.Context, overHTTP bool, log *slog.Logger) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	client := acmez.Client{
		Client: &acme.Client{
			Directory: k.directory, HTTPClient: &http.Client{Timeout: 30 * time.Second}, UserAgent: "mcpgate/" + version.String(),
		},
		ChallengeSolvers: map[string]acmez.Solver{acme.ChallengeTypeTLSALPN01: &k.challenge},
	}
	if overHTTP {
		client.ChallengeSolvers[acme.ChallengeTypeHTTP01] = &k.challenge
	}
	accountKey, err := k.accountKey()
	if err != nil {
		return err
	}
	account := acme.Account{PrivateKey: accountKey, TermsOfServiceAgreed: true}
	if k.email != "" {
		account.Contact = []string{"mailto:" + k.email}
	}
	if account, err = client.NewAccount(ctx, account); err != nil { // For a known key, the server returns its account.
		return err
	}
	key, keyPEM, err := newKey()
	if err != nil {
		return err
	}
	chains, err := client.ObtainCertificateForSANs(ctx, account, key, []string{k.Domain})
	if err != nil {
		return err
	}
	if len(chains) == 0 {
		return errors.New("the server sent no certificate")
	}
	pair, err := tls.X509KeyPair(chains[0].ChainPEM, keyPEM)
	if err != nil {
		return err
	}
	k.current.Store(&pair)
	if err := k.save(append(keyPEM, chains[0].ChainPEM...)); err != nil {
		log.Error("the certificate is served, but could not be saved: a restart will ask for another", "cause", err.Error())
	}
	return nil
}

// advice says what to change after an order has failed with err.
func (k *Keeper) advice(err error) string {
	problem, _ := errors.AsType[acme.Problem](err)
	switch problem.Type {
	case acme.ProblemTypeDNS:
		return "Create an A record for " + k.Domain + " with this server's public IPv4 address."
	case acme.ProblemTypeConnection, acme.ProblemTypeTLS, acme.ProblemTypeUnauthorized, acme.ProblemTypeIncorrectResponse:
		return "Check that every A and AAAA record of " + k.Domain + " leads to this server, with no proxy in between, " +
			"and that port 443 or 80 is open to the internet."
	case acme.ProblemTypeCAA:
		return "Allow this certificate authority in the domain's CAA records."
	case acme.ProblemTypeRateLimited:
		return "Wait until the time in that message, and keep the data folder between runs."
	case acme.ProblemTypeInvalidContact:
		return "Correct ACME_EMAIL, or leave it out."
	case "":
		return "Check ACME_CA_SERVER, and that this server may make outgoing connections and write to its data folder."
	}
	return "That message is the certificate authority's."
}
