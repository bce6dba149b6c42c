services:
  mcp-fetch:
    extends: {file: ../compose.base.yml, service: confined}
    build: {context: .., dockerfile: mcp-fetch/Dockerfile, args: [GO_IMAGE]}
    # Each of 16 large pages or images at once can take some hundreds of megabytes, and each of two PDFs 600.
    mem_limit: ${FETCH_MEMORY_LIMIT:-2g}
    environment:
      MCP_PROTOCOL_VERSION: ${MCP_PROTOCOL_VERSION:?run just init, or set it in .env}
      FETCH_ALLOW_CIDRS:
      FETCH_IGNORE_ROBOTS:
      FETCH_USER_AGENT:
      FETCH_TIMEOUT:
      LOG_LEVEL:
      LOG_DIR: /logs
    volumes: ["../logs/mcp-fetch:/logs"]
    networks: [fetch]
    depends_on:
      prepare: {condition: service_completed_successfully}
    labels:
      traefik.enable: "true"
      traefik.docker.network: mcpgate-fetch
      traefik.http.routers.mcp-fetch.rule: Host(`mcp-fetch.${BASE_DOMAIN}`)
      traefik.http.routers.mcp-fetch.priority: "100"
      traefik.http.routers.mcp-fetch.middlewares: mcp-auth-body@docker
      traefik.http.routers.mcp-fetch-small.rule: Host(`mcp-fetch.${BASE_DOMAIN}`) && (HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$$`) || !Method(`POST`))
      traefik.http.routers.mcp-fetch-small.priority: "101"
      traefik.http.routers.mcp-fetch-small.middlewares: mcp-auth-body-small@docker
      traefik.http.services.mcp-fetch.loadbalancer.server.port: "3000"

networks:
  # Not public, or other backends could use it to reach the ranges in FETCH_ALLOW_CIDRS.
  fetch: {name: mcpgate-fetch}
