package server

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"mcpgate/auth/internal/access/approvals"
	"mcpgate/auth/internal/access/policy"
	"mcpgate/auth/internal/access/verify"
	"mcpgate/auth/internal/audit"
	"mcpgate/auth/internal/catalog"
	"mcpgate/auth/internal/identity/github"
	"mcpgate/auth/internal/identity/oidc"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/auth/internal/keyring"
	"mcpgate/auth/internal/oauth/clients"
	"mcpgate/auth/internal/oauth/grants"
	"mcpgate/auth/internal/ratelimit"
	"mcpgate/auth/internal/site"
	"mcpgate/internal/hosted"
	"mcpgate/internal/inward"
	"mcpgate/internal/netguard"
	"mcpgate/internal/settings"
)

const (
	minSecretLength = 32
	day             = 24 * time.Hour
)

// Config is auth's settings. It is usable only if the Reader it came from reports no problem.
type Config struct {
	// OwnerCode must be supplied if UsesOwnerCode says so.
	OwnerCode string
	// ResetOwner makes Open end the owner's sessions, tokens and API keys, for a gateway that goes back to the owner's code.
	ResetOwner bool

	// site comes from BASE_DOMAIN or PUBLIC_URL.
	site site.Site
	// catalog lists the services for display. listed is the same catalog when standalone, and nil behind Traefik.
	catalog catalog.Catalog
	listed  *catalog.Listed

	// hub is HUB_ENABLED. hubCatalog is where it finds the services, and edge how the portal reaches them.
	hub        bool
	hubCatalog catalog.Catalog
	edge       http.RoundTripper

	// Each of these is explained in its own package.
	store   storeConfig
	keyring keyring.Config
	grants  grants.Config
	clients clients.Config
	users   users.Config
	github  github.Config
	oidc    oidc.Config
	audit   audit.Config

	// sessionTimeout is SESSION_TIMEOUT: how long a browser's session, or an MCP session, may be idle.
	sessionTimeout time.Duration
	// origins is ALLOWED_ORIGINS: the sites whose pages may call services.
	origins verify.Origins
	// proxies is TRUSTED_PROXIES: the peers whose X-Forwarded-For is believed.
	proxies ratelimit.Proxies
	// advertiseIss is ADVERTISE_ISS_PARAMETER: whether the metadata says that redirects carry iss (RFC 9207).
	advertiseIss bool
	// policy follows POLICY_FILE.
	policy *policy.Source
	// upstreamGuard has UPSTREAM_ALLOW_CIDRS: the private addresses to which a hosted server may point.
	upstreamGuard netguard.Guard
	// approvalWait is APPROVAL_WAIT: how long a call that needs approval is held.
	approvalWait time.Duration
	// webhook is APPROVAL_WEBHOOK_URL, which is told of each new request for approval.
	webhook string
	// oauthRate is OAUTH_RATE_LIMIT: requests a minute for each address and endpoint.
	oauthRate int64
}

// DeployedConfig reads the settings of the service that runs behind Traefik.
func DeployedConfig(r *settings.Reader) Config {
	r.Require("BASE_DOMAIN", "JWT_SECRET", "REDIS_PASSWORD", "ACCESS_TOKEN_LIFETIME", "REFRESH_TOKEN_LIFETIME", "SESSION_TIMEOUT")
	c := readConfig(r, "redis://redis:6379", Standalone{})
	if len(c.users.Providers) == 0 {
		r.Require("GITHUB_CLIENT_ID", "GITHUB_CLIENT_SECRET")
	}
	c.site = site.Deployed(r.BaseDomain())
	c.catalog = catalog.Traefik{API: r.URL("TRAEFIK_API_URL", "http://traefik-api:8081"), Site: c.site}
	c.hubCatalog, c.edge = &catalog.Recent{Source: c.catalog}, inward.Traefik(r)
	// Only Traefik shares a network with auth, at an address that Docker picks.
	private := []string{"127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1/128", "fc00::/7"}
	c.proxies.Trusted = r.Prefixes("TRUSTED_PROXIES", private...)
	for _, prefix := range private {
		c.proxies.Edge = append(c.proxies.Edge, netip.MustParsePrefix(prefix))
	}
	return c
}

// Standalone is what a standalone gateway supplies in place of settings.
type Standalone struct {
	LocalURL  string   // The default of PUBLIC_URL.
	Domain    string   // Set if the gateway ends TLS itself, for this host name.
	Services  []string // Their names.
	StoreFile string   // Used unless REDIS_URL is set.
	Secret    string   // The default of JWT_SECRET.
	// Edge serves a request as it would a client's. The portal asks services for their tools through it.
	Edge http.Handler
}

// StandaloneConfig reads the settings of a gateway that is its own edge.
func StandaloneConfig(r *settings.Reader, local Standalone) Config {
	c := readConfig(r, "", local)
	c.site = site.Standalone(publicURL(r, local), local.Services)
	var tunnel []string
	if c.site.Secure() && local.Domain == "" { // A proxy on this machine terminates TLS. Unless it is trusted, all callers share its address.
		tunnel = []string{"127.0.0.0/8", "::1"}
	}
	c.proxies.Trusted = r.Prefixes("TRUSTED_PROXIES", tunnel...)
	c.listed = new(catalog.Listed)
	c.catalog, c.hubCatalog, c.edge = c.listed, c.listed, inward.InProcess{Handler: cmp.Or(local.Edge, http.NotFoundHandler())}
	c.setServices(servicesNamed(local.Services), nil)
	if len(c.users.Providers) == 0 {
		c.users.Providers = []string{users.Owner}
	}
	return c
}

// UsesOwnerCode reports whether the owner's code is the way to sign in.
func (c Config) UsesOwnerCode() bool { return slices.Contains(c.users.Providers, users.Owner) }

// Issuer returns the address of the portal and the OAuth endpoints.
func (c Config) Issuer() string { return c.site.Issuer() }

// ServiceURL returns the address that people give their clients.
func (c Config) ServiceURL(name string) string { return c.site.URL(name) }

func publicURL(r *settings.Reader, local Standalone) string {
	if local.Domain != "" {
		local.LocalURL = "https://" + local.Domain
	}
	public := r.URL("PUBLIC_URL", local.LocalURL)
	switch u, err := url.Parse(public); {
	case err != nil || public == "":
	case u.Path != "":
		r.Problem("PUBLIC_URL", "must have no path, because clients look for /.well-known at the root")
	case local.Domain != "" && (u.Scheme != "https" || !strings.EqualFold(u.Hostname(), local.Domain)):
		r.Problem("PUBLIC_URL", "must be https://%s, with or without a port, since the certificate is for that name. Or leave it out",
			local.Domain)
	case !netguard.IsSecureURL(public):
		r.Problem("PUBLIC_URL", "must start with https:// unless its host is localhost, or tokens would travel in the clear")
	}
	return public
}

// readConfig reads the settings that both arrangements have.
func readConfig(r *settings.Reader, defaultRedis string, local Standalone) Config {
	c := Config{
		store:   readStore(r, defaultRedis, local.StoreFile),
		keyring: readKeyring(r, local.Secret),
		grants: grants.Config{
			RefreshLifetime: r.Duration("REFRESH_TOKEN_LIFETIME", 30*day, time.Second),
			Grace:           r.Duration("REFRESH_GRACE_PERIOD", 10*time.Minute, 0),
		},
		clients:        readClients(r),
		oauthRate:      r.Int("OAUTH_RATE_LIMIT", 600, 0),
		sessionTimeout: r.Duration("SESSION_TIMEOUT", time.Hour, time.Second),
		origins:        parseList(r, "ALLOWED_ORIGINS", verify.ParseOrigin, verify.DefaultOrigins()...),
		hub:            r.Bool("HUB_ENABLED", true),
		advertiseIss:   r.Bool("ADVERTISE_ISS_PARAMETER", true),
	}
	c.grants.AccessLifetime = c.keyring.TokenLifetime
	c.readGitHub(r)
	c.readOIDC(r)
	c.readAccessControl(r)
	return c
}

func (c *Config) readAccessControl(r *settings.Reader) {
	var err error
	if c.policy, err = policy.Load(r.String("POLICY_FILE", ""), r.Expand); err != nil {
		r.Problem("POLICY_FILE", "%v", err)
	} else {
		c.policy.Providers, c.policy.EnvDir = c.users.Providers, r.FileDir()
	}
	c.upstreamGuard = hosted.ReadGuard(r)
	c.approvalWait = r.Duration("APPROVAL_WAIT", approvals.MaxWait, 0)
	if c.approvalWait > approvals.MaxWait {
		r.Problem("APPROVAL_WAIT", "must be at most %s, because Traefik gives up after 30s", approvals.MaxWait)
	}
	c.webhook = r.String("APPROVAL_WEBHOOK_URL", "")
	if u, err := url.Parse(c.webhook); c.webhook != "" && (err != nil || u.Host == "" || (u.Scheme != "https" && u.Scheme != "http")) {
		r.Problem("APPROVAL_WEBHOOK_URL", "must be a URL that starts with https:// or http://")
	}
	c.audit = audit.Config{
		Retention:  r.Duration("AUDIT_RETENTION", 30*day, time.Second),
		MaxRecords: int(r.Int("AUDIT_MAX_RECORDS", 100_000, 1)),
		Arguments:  r.Bool("AUDIT_ARGUMENTS", false),
	}
}

func readClients(r *settings.Reader) clients.Config {
	config := clients.Config{
		Registration:  r.Bool("CLIENT_REGISTRATION", true),
		Documents:     r.Bool("CLIENT_DOCUMENTS", true),
		MaxPending:    int(r.Int("MAX_PENDING_CLIENTS", 10_000, 1)),
		RedirectHosts: parseList(r, "ALLOWED_REDIRECT_HOSTS", clients.ParseRedirectHost),
		DocumentGuard: netguard.Guard{Allow: r.Prefixes("CLIENT_DOCUMENT_ALLOW_CIDRS")},
	}
	config.DocumentProxy.Hosts = parseList(r, "CLIENT_DOCUMENT_PROXY_HOSTS", netguard.ParseHost, "claude.ai", "chatgpt.com")
	if proxy := r.String("CLIENT_DOCUMENT_PROXY", ""); proxy != "" {
		var err error
		if config.DocumentProxy.URL, err = netguard.ParseProxyURL(proxy); err != nil {
			r.Problem("CLIENT_DOCUMENT_PROXY", "%v", err)
		}
	}
	if path := r.String("CLIENTS_FILE", ""); path != "" {
		var err error
		if config.FromFile, err = clients.ReadFile(path, r.Expand); err != nil {
			r.Problem("CLIENTS_FILE", "%v", err)
		}
	}
	return config
}

func parseList[T any](r *settings.Reader, name string, parse func(string) (T, error), fallback ...string) []T {
	var list []T
	for i, text := range r.List(name, fallback...) {
		item, err := parse(text)
		if err != nil {
			r.Problem(name, "item %d %v", i+1, err)
		}
		list = append(list, item)
	}
	return list
}
