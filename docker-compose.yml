# The bundled services. `just up` adds every other mcp-*/docker-compose.yml.
name: mcpgate
include:
  - path: [traefik/docker-compose.yml, "traefik/https-${HTTPS_MODE:-acme}.yml"]
  - auth/docker-compose.yml
  - mcp-fetch/docker-compose.yml
  - mcp-notes/docker-compose.yml
  - ${MCPGATE_HUB_FILE:-mcp-hub/compose.bundled.yml} # scripts/compose may name an empty file.
