services:
  mcp-notes:
    extends: {file: storage.yml, service: "notes${NOTES_URL:+-in-bucket}"}
    build: {context: .., dockerfile: mcp-notes/Dockerfile, args: [GO_IMAGE]}
    environment:
      MCP_PROTOCOL_VERSION: ${MCP_PROTOCOL_VERSION:?run just init, or set it in .env}
      NOTES_MAX_FILE_BYTES:
      NOTES_MAX_FILES:
      NOTES_MAX_TOTAL_BYTES:
      NOTES_MAX_HISTORY_BYTES:
      LOG_LEVEL:
      LOG_DIR: /logs
    volumes: ["notes:/notes", "../logs/mcp-notes:/logs"]
    networks: [notes]
    mem_limit: ${NOTES_MEMORY_LIMIT:-1g}
    depends_on:
      prepare: {condition: service_completed_successfully}
    labels:
      traefik.enable: "true"
      traefik.docker.network: mcpgate-notes
      traefik.http.routers.mcp-notes.rule: Host(`mcp-notes.${BASE_DOMAIN}`)
      traefik.http.routers.mcp-notes.priority: "100"
      traefik.http.routers.mcp-notes.middlewares: mcp-auth-body@docker
      traefik.http.routers.mcp-notes-small.rule: Host(`mcp-notes.${BASE_DOMAIN}`) && (HeaderRegexp(`Content-Length`, `^[0-9]{1,4}$$`) || !Method(`POST`))
      traefik.http.routers.mcp-notes-small.priority: "101"
      traefik.http.routers.mcp-notes-small.middlewares: mcp-auth-body-small@docker
      traefik.http.services.mcp-notes.loadbalancer.server.port: "3000"

networks:
  # mcp-notes believes X-User-Id, so only Traefik may reach it.
  notes: {name: mcpgate-notes, internal: true}
  # Its way out to a bucket. Compose creates it only while NOTES_URL is set.
  notes-bucket: {name: mcpgate-notes-bucket}

volumes:
  notes:
