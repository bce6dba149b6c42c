package stack

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"mcpgate/internal/hosted"
	"mcpgate/internal/netguard"
	"mcpgate/internal/serversfile"
	"mcpgate/internal/settings"
)

var mcpRemotePackage = regexp.MustCompile(`^mcp-remote(@\S+)?$`)

// SetRemote makes the service a remote server, from --url and --header.
func (s *NewService) SetRemote(address string, headers []string) (err error) {
	s.URL, err = url.Parse(strings.TrimSpace(address))
	if err != nil || s.URL.Hostname() == "" || (s.URL.Scheme != "https" && s.URL.Scheme != "http") {
		return errors.New("its url must start with https:// or http://, as in https://mcp.example.com/mcp")
	}
	s.Command, s.Headers = nil, map[string]string{}
	for _, header := range headers {
		name, value, ok := strings.Cut(header, ":")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if !ok || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return errors.New("--header takes 'NAME: VALUE'")
		}
		s.Headers[http.CanonicalHeaderKey(name)] = value
	}
	return nil
}

// replaceMCPRemote turns an entry that runs mcp-remote into one with its URL. That program signs in one person, through
// a browser on its own machine.
func (s *NewService) replaceMCPRemote() error {
	inner := *s // A copy, since completeCommand unwraps any other command, and reports what is wrong with it.
	inner.Command, _ = serversfile.ForUnix(s.Command)
	inner.Env = map[string]string{}
	launchers := []string{"npx", "bunx", "pnpx", "pnpm", "yarn", "npm", "bun", "mcp-remote"}
	isLaunched := len(inner.Command) > 0 && inner.unwrap() == nil && slices.Contains(launchers, path.Base(inner.Command[0]))
	if !isLaunched {
		return nil
	}
	command := inner.Command
	command[0] = path.Base(command[0])
	at := slices.IndexFunc(command, mcpRemotePackage.MatchString)
	isURL := func(word string) bool {
		return strings.HasPrefix(word, "https://") || strings.HasPrefix(word, "http://")
	}
	var address string
	var headers []string
	for words := command[at+1:]; at >= 0 && len(words) > 0; words = words[1:] {
		flag, value, isJoined := strings.Cut(words[0], "=")
		takesValue := slices.Contains([]string{"--header", "--resource"}, flag)
		if takesValue && !isJoined && len(words) > 1 {
			words, value = words[1:], words[1]
		}
		switch {
		case flag == "--header":
			headers = append(headers, value)
		case flag == "--ignore-tool":
			s.note("--ignore-tool is not applied, so every tool is offered: limit them with a rule in the policy.")
		case strings.HasPrefix(flag, "--static-oauth") || flag == "--resource":
			s.note("%.40s is not applied. The policy's credentials take client_id, client_secret and scopes.", flag)
		case address == "" && isURL(words[0]):
			address = words[0]
		}
	}
	if address == "" {
		return nil
	}
	s.note("The gateway connects to the server itself, in place of mcp-remote.")
	return s.SetRemote(address, headers)
}

func (s *NewService) completeRemote(ctx context.Context, r *settings.Reader) error {
	if err := s.useProxy(s.URL); err != nil || !s.MayHaveSignIn() {
		return err
	}
	return s.findSignIn(ctx, r)
}

// useProxy makes the service a bridge that runs no command, and sends its requests to target.
func (s *NewService) useProxy(target *url.URL) error {
	if netguard.IsLoopbackHost(target.Hostname()) {
		return errors.New("its url is on localhost, which means something else inside a container: " +
			"run it as an image, or use mcpgate up --servers")
	}
	headers, err := json.Marshal(s.Headers)
	s.Env = map[string]string{"BRIDGE_HEADERS": string(headers)}
	if s.URL != nil { // A REST API's description may give it instead.
		s.Env["BRIDGE_URL"] = s.URL.String()
	}
	s.stage, s.Volumes = "proxy", nil
	return err
}

// findSignIn asks a remote server how it signs its users in, and plans the policy's entry if it has a way of its own.
func (s *NewService) findSignIn(ctx context.Context, r *settings.Reader) (err error) {
	server, err := hosted.ParseURL(s.URL.String())
	if err != nil {
		return fmt.Errorf("its url %w", err)
	}
	signIn, err := hosted.Discover(ctx, hosted.Server{URL: server, Guard: hosted.ReadGuard(r)})
	problem, _ := errors.AsType[*hosted.Problem](err)
	issuer, withApp := "https://auth."+cmp.Or(r.BaseDomain(), "<your domain>"), false
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case problem != nil && (problem.Temporary || !problem.Challenged):
		s.note("Whether it has its own sign-in is not known. %v Then run this command again, which adds what is missing.", problem)
		return nil
	case problem != nil:
		s.note("It has its own sign-in, but nobody can connect yet. %v", problem)
	case signIn == nil:
		return nil
	case signIn.Guessed:
		s.note("It wants a credential, and publishes no way to sign in. Give it one in the policy's credentials, "+
			"or remove the folder %s and add it again with --header.", s.Name)
		return nil
	case signIn.NeedsApp("https://auth." + cmp.Or(r.BaseDomain(), "example.com")):
		id, secret := hosted.AppSettings(s.Name)
		withApp = true
		s.note("It has its own sign-in, at %.200q, which takes no registrations. Create an app there with the callback URL %s/callback/%s, "+
			"and set %s and %s in %s.", signIn.Issuer, issuer, s.Name, id, secret, settings.File)
	default:
		s.note("It has its own sign-in, at %.200q. Each user connects their account when they first use it.", signIn.Issuer)
	}
	s.policy, err = planCredential(r, s.Name, server, withApp)
	return err
}
