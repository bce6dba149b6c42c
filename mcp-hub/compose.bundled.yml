# The gateway's own hub. The name docker-compose.yml is left for a service of your own called mcp-hub, which replaces it.
services:
  mcp-hub:
    extends: {file: ../compose.base.yml, service: confined}
    build: {context: .., dockerfile: mcp-hub/Dockerfile, args: [GO_IMAGE]}
    environment:
      BASE_DOMAIN: ${BASE_DOMAIN:?run just init, or set it in .env}
      SESSION_TIMEOUT:
      LOG_LEVEL:
      LOG_DIR: /logs
    volumes: ["../logs/mcp-hub:/logs"]
    mem_limit: ${HUB_MEMORY_LIMIT:-1g}
    deploy:
      replicas: ${HUB_REPLICAS:-1}
    networks: [hub]
    depends_on:
      prepare: {condition: service_completed_successfully}
    labels:
      traefik.enable: "true"
      traefik.docker.network: mcpgate-hub
      traefik.http.routers.mcp-hub.rule: Host(`mcp-hub.${BASE_DOMAIN}`)
      traefik.http.routers.mcp-hub.priority: "100"
      traefik.http.routers.mcp-hub.middlewares: mcp-auth-hub@file
      traefik.http.routers.mcp-hub-small.rule: Host(`mcp-hub.${BASE_DOMAIN}`) && HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$$`)
      traefik.http.routers.mcp-hub-small.priority: "101"
      traefik.http.routers.mcp-hub-small.middlewares: mcp-auth-hub-small@file
      traefik.http.services.mcp-hub.loadbalancer.server.port: "3000"
