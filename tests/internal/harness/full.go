//go:build full

package harness

func init() { Arrangements = append(Arrangements, Arrangement{Name: "traefik", Start: StartTraefik}) }
