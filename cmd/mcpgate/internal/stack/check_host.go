package stack

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// minMemory is less than any service needs, and more than a limit whose unit was forgotten.
const minMemory = 32 << 20

// checkHTTPS reports what is wrong with the files that HTTPS_MODE needs.
func (p project) checkHTTPS(mode, domain string) []string {
	switch mode {
	case Wildcard:
		return checkDNSCredentials()
	case Files:
		hosts := []string{"auth." + domain}
		for _, name := range slices.Sorted(maps.Keys(p.Services)) {
			routed, _ := strconv.ParseBool(p.Services[name].Labels["traefik.enable"])
			if routed && !slices.Contains(infrastructure, name) {
				hosts = append(hosts, name+"."+domain)
			}
		}
		return checkOwnCertificate(hosts, domain)
	}
	return nil
}

// checkMemory reports a memory limit under which the container could not run.
func (c container) checkMemory() []string {
	limit, _ := c.MemoryLimit.Int64()
	var soft int64
	_, err := fmt.Sscanf(c.Environment["GOMEMLIMIT"], "%dMiB", &soft)
	switch {
	case limit <= 0:
	case limit < minMemory:
		return []string{fmt.Sprintf("has a memory limit of %d bytes. Set at least 32m, with a unit as in 512m or 2g, or 0 for none.", limit)}
	case err == nil && limit <= soft<<20:
		return []string{fmt.Sprintf("has a memory limit of %d MiB, but its GOMEMLIMIT lets it take %d MiB. "+
			"Raise the limit, or lower GOMEMLIMIT (Traefik's is in traefik/traefik.env).", limit>>20, soft)}
	}
	return nil
}
