package stack

import (
	"bytes"
	"encoding/json"
	"maps"
	"strings"
	"testing"
)

type object = map[string]any

func check(t *testing.T, labels map[string]string, options object) string {
	all := map[string]string{
		"traefik.enable": "true", "traefik.http.routers.a.rule": "Host(`mcp-a.example.com`)",
		"traefik.http.routers.a.middlewares": "mcp-auth@docker",
	}
	maps.Copy(all, labels)
	maps.DeleteFunc(all, func(_, value string) bool { return value == "" })
	backend := object{"labels": all, "networks": object{"public": nil}}
	maps.Copy(backend, options)
	return checkServices(t, object{"mcp-a": backend, "database": object{}})
}

func checkServices(t *testing.T, services object) string {
	services["traefik"] = object{"ports": []int{443}, "networks": object{"public": nil, "auth": nil}}
	merged, err := json.Marshal(object{
		"services": services,
		"networks": object{"public": object{"name": "public"}, "auth": object{"name": "mcpgate-auth"}, "own": object{"name": "own"}, "hub": object{"name": "mcpgate-hub"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := Check(bytes.NewReader(merged), "example.com", ACME); err != nil {
		return err.Error()
	}
	return "accepted"
}

func TestCheck(t *testing.T) {
	const a = "traefik.http.routers.a."
	for _, c := range []struct {
		labels  map[string]string
		options object
		want    string
	}{
		{want: "accepted"},
		{labels: map[string]string{a + "rule": "(Path(`/a|b`) || Path(`/c`)) && Host(\"MCP-A.example.com\")",
			a + "middlewares": "x, mcp-auth@file"}, want: "accepted"},
		{labels: map[string]string{a + "middlewares": "mcp-auth-off"}, want: "without authentication"},
		{labels: map[string]string{"Traefik.HTTP.Routers.health.rule": "Host(`mcp-a.example.com`) && Path(`/health`)"},
			want: "routers.health, without authentication"},
		{labels: map[string]string{a + "rule": "", a + "middlewares": ""}, want: "has no router"},
		{labels: map[string]string{a + "rule": "Host(`mcp-notes.example.com`)"}, want: "own single host"},
		{labels: map[string]string{a + "rule": "Host(`mcp-a.example.com`) && Path(`/a`) || Path(`/mcp`)"}, want: "own single host"},
		{labels: map[string]string{a + "rule": "!Host(`mcp-a.example.com`)"}, want: "own single host"},
		{labels: map[string]string{a + "rule": "HostRegexp(`mcp-a.example.com`)"}, want: "own single host"},
		{labels: map[string]string{a + "priority": "3000000"}, want: "OAuth paths"},
		{labels: map[string]string{a + "entrypoints": "web"}, want: "entry point"},
		{labels: map[string]string{a + "tls": "true"}, want: "no certificate"},
		{labels: map[string]string{a + "tls.options": "modern@file"}, want: "no certificate"},
		{labels: map[string]string{a + "tls.domains[0].main": "mcp-a.example.com"}, want: "no certificate"},
		{labels: map[string]string{a + "tls.options": "modern@file", a + "tls.certresolver": "letsencrypt"}, want: "accepted"},
		{labels: map[string]string{"traefik.HTTP.Routers.a.Priority": "100"}, want: "accepted"},
		{labels: map[string]string{"Traefik.http.routers.a.priority": "100"}, want: "in lower case"},
		{labels: map[string]string{"traefik.enable": ""}, want: "traefik.enable"},
		{labels: map[string]string{"traefik.tcp.routers.a.rule": "HostSNI(`*`)"}, want: "only HTTP"},
		{labels: map[string]string{"traefik.http.middlewares.mcp-auth.compress": "true"}, want: "redefines"},
		{labels: map[string]string{a + "middlewares": "mcp-auth@docker, mcp-auth-hub@file"}, want: "asks for the hub's credential"},
		{labels: map[string]string{"traefik.http.middlewares.x.chain.Middlewares": "mcp-verify-hub@file"}, want: "asks for the hub's credential"},
		{labels: map[string]string{"traefik.http.middlewares.x.forwardauth.address": "http://auth:8000/verify?for=hub"}, want: "asks for the hub's"},
		{options: object{"networks": object{"public": nil, "hub": nil}}, want: "own network hub"},
		{options: object{"mem_limit": "2147483648", "environment": object{"GOMEMLIMIT": "512MiB", "UNSET": nil}}, want: "accepted"},
		{options: object{"mem_limit": "512"}, want: "a memory limit of 512 bytes"},
		{options: object{"mem_limit": "268435456", "environment": object{"GOMEMLIMIT": "512MiB"}}, want: "256 MiB, but its GOMEMLIMIT"},
		{options: object{"ports": []int{3000}}, want: "publishes a port"},
		{options: object{"network_mode": "host"}, want: "network_mode"},
		{options: object{"networks": object{"own": nil}}, want: "does not share the network public"},
		{options: object{"networks": object{"public": nil, "auth": nil}}, want: "gateway's own network"},
		{options: object{"networks": object{"public": object{"aliases": []string{"auth"}}}}, want: "alias"},
	} {
		if got := check(t, c.labels, c.options); !strings.Contains(got, c.want) {
			t.Errorf("%v %v: got %s, want %s", c.labels, c.options, got, c.want)
		}
	}
}

func TestTwoBackendsMayNotShareAName(t *testing.T) {
	backend := func(name, router, service string) object {
		return object{"networks": object{"public": nil}, "labels": object{
			"traefik.enable": "true",
			"traefik.http.routers." + router + ".rule":                       "Host(`" + name + ".example.com`)",
			"traefik.http.routers." + router + ".middlewares":                "mcp-auth@docker",
			"traefik.http.services." + service + ".loadbalancer.server.port": "3000",
		}}
	}
	for _, c := range []struct{ router, service, want string }{
		{"b", "b", "accepted"},
		{"b", "a", "accepted"},
		{"a", "b", "has a router a, as does mcp-a"},
		{"b", "web", "traefik.http.services.web, as does mcp-a"},
	} {
		got := checkServices(t, object{"mcp-a": backend("mcp-a", "a", "web"), "mcp-b": backend("mcp-b", c.router, c.service)})
		if !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
