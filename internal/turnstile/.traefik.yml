# What Traefik needs to load this package as a local plugin.
displayName: turnstile
type: middleware
import: mcpgate/internal/turnstile
summary: Bounds the requests that wait for ForwardAuth, and lets callers take turns.
testData: {"off": false}
