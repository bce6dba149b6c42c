package portal

import (
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/oauth/clients"
)

func overview(v visit) error {
	state, err := v.Policy()
	if err != nil {
		return err
	}
	services, unlisted := v.Services(v.ctx)
	var names []string
	for _, service := range services.Items {
		if service.URL != "" {
			names = append(names, service.Name)
		}
	}
	answers, err := v.Answers(v.ctx, services.Items)
	if err != nil {
		return err
	}
	warnings, err := v.PolicyWarnings(names)
	return v.show("admin", map[string]any{
		"Policy": state, "Warnings": warnings, "Services": answers, "Unlisted": unlisted != nil,
	}, err)
}

func people(v visit) error {
	page, err := v.Users(v.ctx, v.paging)
	return v.show("users", page, err)
}

func usageOfUser(v visit) error {
	user, err := v.FindUser(v.ctx, v.id())
	if err != nil {
		return err
	}
	page, err := v.UsageOf(v.ctx, user.ID, nil)
	return v.show("user-usage", map[string]any{"User": user, "Items": page.Items}, err)
}

func confirmDeletion(v visit) error {
	user, err := v.UserToDelete(v.ctx, v.id())
	return v.show("delete-user", user, err)
}

func listClients(v visit) error { return showClients(v, manage.Client{}, nil) }

func showClients(v visit, made manage.Client, problem error) error {
	page, err := v.Clients(v.ctx, v.paging)
	if err != nil && made.ID == "" { // A new secret must be shown, whatever else fails.
		return err
	}
	return v.showWith("clients", map[string]any{"Page": page, "Made": made}, problem)
}

func createClient(v visit) error {
	made, err := v.CreateClient(v.ctx, clients.Order{
		Name: v.form.Get("name"), RedirectURIs: words(v.form.Get("redirect_uris")), Public: v.form.Has("public"), API: v.form.Has("api"),
	})
	if err != nil {
		made = manage.Client{}
	}
	return showClients(v, made, err)
}

func auditLog(v visit) error {
	filter, err := manage.ReadFilter(v.r.URL.Query())
	if err != nil {
		return err
	}
	hours, err := v.Hours(v.ctx)
	if err != nil {
		return err
	}
	page, err := v.Audit(v.ctx, filter, v.paging)
	return v.show("audit", map[string]any{"Page": page, "Chart": newChart(hours)}, err)
}

// chart is an SVG bar chart with one column for each hour, 10 units wide and up to 100 high. Requests are stacked on refusals.
type chart struct {
	Columns            []column
	Requests, Refusals int
	Peak               int
}

type column struct {
	audit.Hour
	X, RequestsY, RequestsHeight, RefusalsY, RefusalsHeight int
}

func newChart(hours []audit.Hour) (c chart) {
	for _, h := range hours {
		c.Requests += h.Requests
		c.Refusals += h.Refusals
		c.Peak = max(c.Peak, h.Requests+h.Refusals)
	}
	height := func(n int) int { return (n*98 + max(c.Peak, 1) - 1) / max(c.Peak, 1) } // Rounded up, so that a count of 1 is visible.
	for i, h := range hours {
		requests, refusals := height(h.Requests), height(h.Refusals)
		c.Columns = append(c.Columns, column{h, 10*i + 1, 100 - refusals - requests, requests, 100 - refusals, refusals})
	}
	return c
}
