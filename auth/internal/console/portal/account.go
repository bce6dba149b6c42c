package portal

import (
	"slices"
	"strconv"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/oautherr"
	"mcpgate/auth/internal/pages"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/reason"
)

func apps(v visit) error {
	page, err := v.Self().Grants(v.ctx, v.paging)
	var offered manage.Page[catalog.Service]
	if slices.ContainsFunc(page.Items, func(g manage.Grant) bool { return g.Reach != "" }) {
		offered, _ = v.Self().Services(v.ctx)
	}
	return v.show("apps", map[string]any{"Items": page.Items, "Services": offered.Items}, err)
}

func setReach(v visit) error {
	all, ticked := v.form.Get("reach") == "all", v.form["services"]
	if all && v.form.Has("was_some") { // The ticks are the earlier choice, which "all" replaces.
		ticked = nil
	}
	reach, err := grants.ChooseReach(all, ticked)
	if err == nil {
		err = v.SetReach(v.ctx, v.form.Get("id"), reach)
	}
	if err != nil {
		return err
	}
	return pages.Redirect(v.w, "/account/apps?done")
}

func activity(v visit) error {
	page, err := v.Self().Audit(v.ctx, audit.Filter{}, v.paging)
	return v.show("activity", page, err)
}

func usage(v visit) error {
	page, err := v.Self().Usage(v.ctx, v.paging)
	return v.show("usage", page, err)
}

// keyNode is a key with its children.
type keyNode struct {
	manage.Key
	CSRF     string
	Children []keyNode
}

func keyTree(keys []manage.Key, parent, csrf string) (nodes []keyNode) {
	for _, key := range keys {
		if key.Parent == parent {
			nodes = append(nodes, keyNode{key, csrf, keyTree(keys, key.ID, csrf)})
		}
	}
	return nodes
}

// tiersInUse returns the usage of each tier that one of the keys is in.
func tiersInUse(keys []manage.Key) (tiers []manage.Quota) {
	for _, key := range keys {
		if key.TierUsage != nil && !slices.ContainsFunc(tiers, func(q manage.Quota) bool { return q.Name == key.Tier }) {
			tiers = append(tiers, manage.Quota{Kind: manage.TierQuota, Name: key.Tier, Usage: key.TierUsage})
		}
	}
	return tiers
}

func keys(v visit) error { return showKeys(v, manage.Key{}, nil) }

func showKeys(v visit, made manage.Key, problem error) error {
	page, err := v.Self().Keys(v.ctx, v.paging)
	if err != nil && made.Secret == "" { // A new key must be shown, whatever else fails.
		return err
	}
	offered, _ := v.Self().Services(v.ctx)
	return v.showWith("keys", map[string]any{
		"Keys": keyTree(page.Items, "", v.csrf), "Services": offered.Items, "Made": made,
		"Tiers": v.Self().Tiers().Items, "NeedsTier": v.KeysNeedTier(), "TiersInUse": tiersInUse(page.Items),
	}, problem)
}

func createKey(v visit) error {
	terms := apikeys.Terms{Name: v.form.Get("name"), Services: v.form["services"], Tools: words(v.form.Get("tools")), Tier: v.form.Get("tier")}
	if days, _ := strconv.Atoi(v.form.Get("days")); days > 0 {
		terms.Expires = time.Now().UTC().AddDate(0, 0, days)
	}
	for _, text := range words(v.form.Get("rate")) {
		var rate ratelimit.Rate
		if err := rate.UnmarshalText([]byte(text)); err != nil {
			return showKeys(v, manage.Key{}, oautherr.InvalidRequest.Refuse(reason.BadKeyTerms, "%v.", err))
		}
		terms.Rate = append(terms.Rate, rate)
	}
	made, err := v.CreateKey(v.ctx, nil, terms)
	if err != nil {
		made = manage.Key{}
	}
	return showKeys(v, made, err)
}

// approvals shows the calls that wait, or the one that a link names.
func approvals(v visit) error {
	page, err := v.Approvals(v.ctx, manage.Paging{Limit: 1000})
	if v.id() != "" {
		page.Items = slices.DeleteFunc(page.Items, func(a manage.Approval) bool { return a.ID != v.id() })
	}
	return v.show("approvals", map[string]any{"Items": page.Items, "One": v.id() != ""}, err)
}

func decide(v visit) error {
	decision, minutes := v.form.Get("decision"), 0
	if decision == "remember" {
		decision = "allow"
		minutes, _ = strconv.Atoi(v.form.Get("minutes"))
	}
	if _, err := v.Decide(v.ctx, v.id(), decision, time.Duration(minutes)*time.Minute); err != nil {
		return err
	}
	return pages.Redirect(v.w, "/account/approvals?done")
}
