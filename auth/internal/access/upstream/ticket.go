package upstream

import (
	"context"
	"crypto/rand"

	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/auth/internal/secret"
)

func ticketKey(user, ticket string) string {
	return "oauth:connection_ticket:" + secret.Hash(user+" "+ticket)
}

// Detour returns the URL of the connection page, with a ticket that leads on to destination afterwards. destination is
// stored encrypted, because it holds an authorization code.
func (s Service) Detour(ctx context.Context, user, service, destination string) (string, error) {
	ticket := rand.Text()
	sealed := s.key(user, "ticket").Seal([]byte(destination))
	return s.URL(service) + "/" + ticket, s.DB.Put(ctx, ticketKey(user, ticket), sealed, tripLifetime)
}

// Offered notes which services' connections a ticket's page offers, if there may be several.
func (s Service) Offered(ctx context.Context, user, ticket string, services []string) error {
	return s.DB.Put(ctx, ticketKey(user, ticket)+":services", services, tripLifetime)
}

// Offers returns what Offered noted, or nil.
func (s Service) Offers(ctx context.Context, user, ticket string) (services []string, err error) {
	_, err = s.DB.Get(ctx, ticketKey(user, ticket)+":services", &services)
	return services, err
}

// Destination returns where the user was going when they got the ticket.
func (s Service) Destination(ctx context.Context, user, ticket string) (string, error) {
	var sealed []byte
	found, err := s.DB.Get(ctx, ticketKey(user, ticket), &sealed)
	if err == nil && !found {
		err = oautherr.InvalidRequest.Refuse(reason.FlowExpired, "This sign-in has expired. Start again from your application.")
	}
	if err != nil {
		return "", err
	}
	destination, err := s.key(user, "ticket").Open(sealed)
	return string(destination), err
}
