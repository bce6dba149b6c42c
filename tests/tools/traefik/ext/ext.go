// Package ext stands in for Traefik's extension point, which is not published as a module.
package ext

// HTTP extends Traefik's dynamic HTTP configuration with nothing.
type HTTP struct{}

// Router extends a router's configuration with nothing.
type Router struct{}
