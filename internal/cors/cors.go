// Package cors lets pages on any site call endpoints that take no cookies.
// Which origins may use a service is for /verify to decide, not for these headers.
//
// traefik/dynamic/middlewares.yml sends the same headers for deployed services.
package cors

import "net/http"

// Open answers preflights, which carry no token, and marks every other response as readable.
func Open(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Access-Control-Allow-Origin", "*")
		h.Set("Access-Control-Expose-Headers", "WWW-Authenticate,Mcp-Session-Id,Mcp-Protocol-Version,Retry-After,*")
		if r.Method != http.MethodOptions || r.Header.Get("Access-Control-Request-Method") == "" {
			next.ServeHTTP(w, r)
			return
		}
		h.Set("Access-Control-Allow-Methods", "GET,HEAD,POST,PUT,DELETE")
		// The wildcard covers the open-ended Mcp-Param-* headers, but by the Fetch standard not Authorization.
		h.Set("Access-Control-Allow-Headers",
			"Authorization,Content-Type,Last-Event-ID,Mcp-Session-Id,Mcp-Protocol-Version,Mcp-Method,Mcp-Name,*")
		h.Set("Access-Control-Max-Age", "7200")
		w.WriteHeader(http.StatusNoContent)
	})
}
