# What the services extend.
services:
  confined:
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: json-file
      options: {max-size: 20m, max-file: "5"}

  # What add writes for an image, which may need to write files and to change its user.
  image:
    restart: unless-stopped
    cap_drop: [NET_RAW]
    mem_limit: ${SERVICE_MEMORY_LIMIT:-4g}

  # A stdio server behind mcp-bridge. Its home is a volume, where npx and uvx keep what they download.
  bridged:
    extends: confined
    build:
      context: .
      dockerfile: mcp-bridge/Dockerfile
      args: [GO_IMAGE, NODE_IMAGE, PYTHON_IMAGE]
    mem_limit: ${SERVICE_MEMORY_LIMIT:-4g} # For the bridge and all its children.
    init: true
    working_dir: /home/mcp
    volumes: [/home/mcp]
    tmpfs: [/tmp]
    environment:
      HOME: /home/mcp
      SESSION_TIMEOUT: ${SESSION_TIMEOUT}
      MCP_PROTOCOL_VERSION: ${MCP_PROTOCOL_VERSION}
    healthcheck:
      test: [CMD, /mcp-bridge, --check-health]
      interval: 10s
      timeout: 3m # The first start downloads the server.

  # What add writes for a command.
  stdio:
    extends: bridged
    networks: [public]
