package doctor

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"sync"

	"mcpgate/auth/server"
	"mcpgate/internal/hosted"
	"mcpgate/internal/settings"
)

// upstreams walks the sign-in of each hosted server among the services, as auth does for a user who connects. It
// registers nothing.
func (e *exam) upstreams(config server.Config, issuer string, services []service) {
	list := slices.DeleteFunc(config.Upstreams(e.Standalone.Remotes), func(u server.Upstream) bool {
		return !slices.ContainsFunc(services, func(s service) bool { return s.Name == u.Service })
	})
	exams := make([]exam, len(list))
	var walking sync.WaitGroup
	for i, u := range list {
		exams[i] = exam{Doctor: e.Doctor, ctx: e.ctx}
		walking.Go(func() { exams[i].upstream(u, issuer) })
	}
	walking.Wait()
	for _, walked := range exams {
		e.findings = append(e.findings, walked.findings...)
	}
}

func (e *exam) upstream(u server.Upstream, issuer string) {
	const check = "upstream sign-in"
	if actual := e.remoteURL(u.Service); actual != nil && hosted.Endpoint(actual) != hosted.Endpoint(u.URL) {
		e.fail(check, u.Service, fmt.Sprintf("Its url is %s, but the policy's credentials name %s, so it is sent nothing.",
			hosted.Endpoint(actual), hosted.Endpoint(u.URL)), "Make server in the policy the same as the url.")
		return
	}
	signIn, err := hosted.Discover(e.ctx, u.Server)
	problem, _ := errors.AsType[*hosted.Problem](err)
	switch {
	case problem != nil && problem.Temporary: // Not the gateway's fault.
		e.note(Warning, check, u.Service, problem.Text, problem.Fix)
	case problem != nil && (u.Declared || problem.Challenged):
		e.fail(check, u.Service, problem.Text, problem.Fix)
	case !u.Declared && (signIn == nil || !signIn.Challenged):
	case signIn == nil:
		e.note(Warning, check, u.Service, "The server asks for no sign-in, and publishes no metadata for one.",
			"Check server in the policy's credentials, or remove that entry.")
	case signIn.Guessed && !u.Declared:
		e.fail(check, u.Service, "The server wants a credential, and publishes no way to sign in.",
			"Put one in its headers, or in the policy's credentials.")
	case signIn.Guessed:
		e.note(Warning, check, u.Service, "The server publishes no metadata, so the gateway tries /authorize, /token and /register there.",
			"If nobody can connect, write authorize_url and token_url in place of server.")
	case e.upstreamEndpoints(u, signIn):
		e.pass(check, u.Service)
		e.upstreamClient(u, signIn, issuer)
	}
}

// remoteURL returns where a service's bridge leads, or nil if that is not known.
func (e *exam) remoteURL(service string) *url.URL {
	if address := e.Standalone.Remotes[service]; address != nil {
		return address
	}
	values, _ := settings.ReadFile(filepath.Join(service, settings.File))
	address, _ := hosted.ParseURL(values["BRIDGE_URL"])
	return address
}

// upstreamEndpoints checks that the guard lets auth reach the token endpoint, which may be on yet another host.
func (e *exam) upstreamEndpoints(u server.Upstream, signIn *hosted.SignIn) bool {
	req, err := http.NewRequestWithContext(e.ctx, http.MethodOptions, signIn.TokenEndpoint, nil)
	var resp *http.Response
	if err == nil {
		resp, err = hosted.Client(u.URL, u.Guard).Do(req)
	}
	if err == nil {
		_ = resp.Body.Close()
		return true
	}
	problem, status := hosted.Unanswered(signIn.TokenEndpoint, err), Failed
	if problem.Temporary {
		status = Warning
	}
	e.note(status, "upstream sign-in", u.Service, problem.Text, problem.Fix)
	return false
}

func (e *exam) upstreamClient(u server.Upstream, signIn *hosted.SignIn, issuer string) {
	const check = "upstream client"
	if u.HasApp || !signIn.NeedsApp(issuer) {
		e.pass(check, u.Service)
		return
	}
	e.fail(check, u.Service, fmt.Sprintf("%.200q takes no registrations, so nobody can connect.", signIn.Issuer),
		hosted.AppAdvice(issuer, u.Service, u.URL))
}
