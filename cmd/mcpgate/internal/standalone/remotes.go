package standalone

import "net/url"

// remotes returns the URLs of the running services that may have their own sign-in.
func (s *services) remotes() map[string]*url.URL {
	remotes := map[string]*url.URL{}
	for name, service := range s.all() {
		if service.problem == nil && service.entry != nil && service.entry.MayHaveSignIn() {
			remotes[name] = service.entry.URL
		}
	}
	return remotes
}
