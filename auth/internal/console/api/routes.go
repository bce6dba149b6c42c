package api

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"mcpgate/auth/internal/access/apikeys"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/console/manage"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
)

func routes() []route {
	const get, post, del = http.MethodGet, http.MethodPost, http.MethodDelete
	const account, approvals, admin = grants.AccountScope, grants.ApprovalsScope, grants.AdminScope
	const ok, created, done = http.StatusOK, http.StatusCreated, http.StatusNoContent
	const paging, filters = "limit cursor", "user user_name event service tool client reason request_id since until"
	return []route{
		{get, "/services", "", account, ok, func(c call) (any, error) { return c.Services(c.r.Context()) }},
		{get, "/keys", paging, account, ok, list(manage.Actor.Keys)},
		{post, "/keys", "", account, created, createKey},
		{del, "/keys/{id}", "", account, done, action(manage.Actor.RevokeKey)},
		{get, "/tiers", "", account, ok, func(c call) (any, error) { return c.Tiers(), nil }},
		{get, "/usage", paging + " user", account, ok, listUsage},
		{get, "/grants", paging, account, ok, list(manage.Actor.Grants)},
		{del, "/grants/{id}", "", account, done, action(manage.Actor.RevokeGrant)},
		{get, "/audit", paging + " " + filters, account, ok, listAudit},
		{get, "/audit/export", filters, account, ok, exportAudit},
		{get, "/approvals", paging, approvals, ok, list(manage.Actor.Approvals)},
		{post, "/approvals/{id}", "", approvals, ok, decide},
		{get, "/users", paging, admin, ok, list(manage.Actor.Users)},
		{del, "/users/{id}", "", admin, done, action(manage.Actor.DeleteUser)},
		{post, "/users/{id}/block", "", admin, done, action(manage.Actor.Block)},
		{post, "/users/{id}/unblock", "", admin, done, action(manage.Actor.Unblock)},
		{post, "/users/{id}/sign-out", "", account, done, action(manage.Actor.SignOut)},
		{get, "/clients", paging, admin, ok, list(manage.Actor.Clients)},
		{post, "/clients", "", admin, created, createClient},
		{del, "/clients/{id}", "", admin, done, action(manage.Actor.DeleteClient)},
		{post, "/signing-keys", "", admin, done, func(c call) (any, error) { return nil, c.RotateKey(c.r.Context()) }},
	}
}

func list[T any](read func(manage.Actor, context.Context, manage.Paging) (manage.Page[T], error)) func(call) (any, error) {
	return func(c call) (any, error) {
		paging, err := manage.ReadPaging(c.r.URL.Query())
		if err != nil {
			return nil, err
		}
		return read(c.Actor, c.r.Context(), paging)
	}
}

func action(do func(manage.Actor, context.Context, string) error) func(call) (any, error) {
	return func(c call) (any, error) { return nil, do(c.Actor, c.r.Context(), c.id) }
}

func createKey(c call) (any, error) {
	var terms apikeys.Terms
	if err := c.decode(&terms); err != nil {
		return nil, err
	}
	return c.CreateKey(c.r.Context(), c.chain, terms)
}

func listUsage(c call) (any, error) {
	user := strings.TrimSpace(c.r.URL.Query().Get("user"))
	if user == "" && len(c.chain) == 0 {
		return list(manage.Actor.Usage)(c)
	}
	return c.UsageOf(c.r.Context(), cmp.Or(user, c.User.ID), c.chain)
}

func createClient(c call) (any, error) {
	var order clients.Order
	if err := c.decode(&order); err != nil {
		return nil, err
	}
	return c.CreateClient(c.r.Context(), order)
}

func decide(c call) (any, error) {
	var body struct {
		Decision string `json:"decision"`
		Remember int32  `json:"remember_seconds"`
	}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	return c.Decide(c.r.Context(), c.id, body.Decision, time.Duration(body.Remember)*time.Second)
}

func listAudit(c call) (any, error) {
	filter, err := manage.ReadFilter(c.r.URL.Query())
	if err != nil {
		return nil, err
	}
	return list(func(a manage.Actor, ctx context.Context, paging manage.Paging) (manage.Page[audit.Record], error) {
		return a.Audit(ctx, filter, paging)
	})(c)
}

func exportAudit(c call) (any, error) { return nil, c.Export(c.w, c.r) }
