package manage

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/console/sounding"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/reason"
	"mcpgate/internal/directory"
	"mcpgate/internal/logging"
)

// Services lists the services that the actor may use. An admin gets all of them, with any problems in their routes.
func (a Actor) Services(ctx context.Context) (Page[catalog.Service], error) {
	all, err := a.parts.Diagnose(ctx)
	page, rules, caller := pageOf[catalog.Service](nil, ""), a.parts.Policy.Current(), policy.Caller{User: a.User}
	for _, s := range all {
		if a.Admin {
			page.Items = append(page.Items, s)
		} else if s.URL != "" && ((s.Hub && rules.OffersHub(caller)) || (!s.Hub && rules.Offers(caller, s.Name))) {
			page.Items = append(page.Items, catalog.Service{Name: s.Name, URL: s.URL, Healthy: s.Healthy, Hub: s.Hub})
		}
	}
	return page, err
}

// Diagnose lists all services, with any problems in their routes.
func (p Parts) Diagnose(ctx context.Context) ([]catalog.Service, error) {
	all, err := p.Catalog.Services(ctx)
	if err != nil {
		return nil, oautherr.TemporarilyUnavailable.Refuse(reason.CatalogUnavailable,
			"The list of services cannot be read just now. Try again in a moment.").Because(err)
	}
	all = slices.DeleteFunc(append([]catalog.Service{}, all...), func(s catalog.Service) bool { return s.Hub && !p.Hub })
	for i := range all {
		if all[i].Hub || !p.Policy.Current().NeedsBody(all[i].Name) {
			all[i].Bodiless = nil
		}
	}
	return all, nil
}

// IsHub reports whether a service is the gateway's hub, and not somebody's own of that name. It is for what pages say
// and ask: whether a request gets the hub's credential depends on its route alone.
func (p Parts) IsHub(ctx context.Context, name string) bool {
	if name != directory.Hub || !p.Hub {
		return false
	}
	all, _ := p.Catalog.Services(ctx)
	return !slices.ContainsFunc(all, func(s catalog.Service) bool { return s.Name == name && !s.Hub })
}

// Tool is a tool of a service, and what the policy says of the actor's calls.
type Tool struct {
	Name, Summary string
	policy.Outlook
}

// Tools lists a service's tools that the actor may call. An admin gets the hidden ones too, and the rules that decide.
func (a Actor) Tools(ctx context.Context, s catalog.Service) ([]Tool, error) {
	tools, err := a.sound(ctx, s)
	outlookOf := a.parts.Policy.Current().Outlooks(policy.Caller{User: a.User}, s.Name)
	var shown []Tool
	for _, tool := range tools {
		outlook := outlookOf(tool.Name)
		if !a.Admin {
			outlook.Why = ""
		}
		if summary, _, _ := strings.Cut(strings.TrimSpace(tool.Description), "\n"); a.Admin || outlook.Effect != policy.Deny {
			shown = append(shown, Tool{logging.Clip(tool.Name), logging.Clip(summary), outlook})
		}
	}
	return shown, err
}

// Answer is whether a service answers MCP requests.
type Answer struct {
	catalog.Service
	// Asked is false for a service that is not running, or that auth does not guard. Failure is empty if it answered.
	Asked   bool
	Failure string
	Slow    bool
	Tools   int
}

// Answers asks each of the services, all at once. They must be an admin's, since only those say which routes are unguarded.
func (a Actor) Answers(ctx context.Context, services []catalog.Service) ([]Answer, error) {
	if err := a.RequireAdmin(); err != nil {
		return nil, err
	}
	answers := make([]Answer, len(services))
	var asking sync.WaitGroup
	for i, s := range services {
		answers[i] = Answer{Service: s, Asked: s.Healthy && !s.Hub && len(s.Unguarded) == 0}
		if !answers[i].Asked {
			continue
		}
		asking.Go(func() {
			tools, err := a.parts.Sounder.Tools(ctx, a.User.ID, s.URL)
			if answers[i].Tools = len(tools); err != nil {
				answers[i].Failure, answers[i].Slow = logging.Clip(err.Error()), errors.Is(err, sounding.ErrSlow)
			}
		})
	}
	asking.Wait()
	return answers, nil
}

// sound asks a service for its tools, unless one of its routes would hand the credential to the backend.
// It reads the catalog for that, since the services of someone who is no admin do not say.
func (a Actor) sound(ctx context.Context, s catalog.Service) ([]sounding.Tool, error) {
	all, err := a.parts.Catalog.Services(ctx)
	if err != nil || !slices.ContainsFunc(all, func(o catalog.Service) bool { return o.Name == s.Name && len(o.Unguarded) == 0 }) {
		return nil, errors.New("its routes are not known to be behind the sign-in")
	}
	return a.parts.Sounder.Tools(ctx, a.User.ID, s.URL)
}
