# One of the files https-*.yml, chosen by HTTPS_MODE, adds the ports and the source of certificates.
services:
  traefik:
    extends: {file: ../compose.base.yml, service: confined}
    image: ${TRAEFIK_IMAGE:-traefik:v3.7.13}
    # It runs as root to read the Docker socket. Without DAC_OVERRIDE, it could not read a private key or a checkout
    # that only their owner may read.
    cap_add: [NET_BIND_SERVICE, DAC_OVERRIDE]
    mem_limit: ${TRAEFIK_MEMORY_LIMIT:-2g}
    sysctls:
      # It is on every network, and must not be a way from one to another.
      net.ipv4.ip_forward: 0
      # ForwardAuth over HTTP/1.1 closes so many connections that it would run out of ports.
      net.ipv4.tcp_tw_reuse: 1
    env_file: traefik.env
    working_dir: / # Traefik looks for plugins-local here.
    environment:
      BASE_DOMAIN: ${BASE_DOMAIN:?run just init, or set it in .env}
      TRAEFIK_PROVIDERS_DOCKER_EXPOSEDBYDEFAULT: "false"
      TRAEFIK_PROVIDERS_DOCKER_ALLOWEMPTYSERVICES: "true"
      TRAEFIK_PROVIDERS_DOCKER_NETWORK: public
      # Traefik reads these plugins' source from the volumes below. It downloads nothing.
      TRAEFIK_EXPERIMENTAL_LOCALPLUGINS_WHOLEBODY_MODULENAME: mcpgate/internal/wholebody
      TRAEFIK_EXPERIMENTAL_LOCALPLUGINS_TURNSTILE_MODULENAME: mcpgate/internal/turnstile
      TRAEFIK_EXPERIMENTAL_ABORTONPLUGINFAILURE: "true"
      MCPGATE_PLUGIN_SHOWS_BODY: "true"
      # Traefik rotates this log itself. It cannot rotate its access log, which goes to Docker's.
      TRAEFIK_LOG_FILEPATH: /logs/traefik.log
      TRAEFIK_LOG_MAXSIZE: "20"
      TRAEFIK_LOG_MAXBACKUPS: "5"
    volumes:
      - ${DOCKER_SOCKET:-/var/run/docker.sock}:/var/run/docker.sock:ro
      - ./dynamic:/etc/traefik/dynamic:ro
      - ../internal/wholebody:/plugins-local/src/mcpgate/internal/wholebody:ro
      - ../internal/turnstile:/plugins-local/src/mcpgate/internal/turnstile:ro
      - ../logs/traefik:/logs
      - certificates:/certificates
    networks:
      public:
      fetch:
      notes:
      hub:
      auth: {aliases: [traefik-api]}
    labels:
      # Traefik reads plugins only when it starts. A changed label makes Compose replace the container.
      mcpgate.plugin: ${MCPGATE_PLUGIN_CHECKSUM-}
      traefik.enable: "true"
      traefik.http.middlewares.mcp-auth.chain.middlewares: mcp-auth@file
      traefik.http.middlewares.mcp-auth-body.chain.middlewares: mcp-auth-body@file
      traefik.http.middlewares.mcp-auth-body-small.chain.middlewares: mcp-auth-body-small@file
      # A container with no router of its own is given one, without authentication. This one matches nothing.
      traefik.http.routers.traefik.rule: Path(`/`) && !Path(`/`)
      traefik.http.routers.traefik.entrypoints: api
      traefik.http.services.traefik.loadbalancer.server.port: "1"
    healthcheck:
      test: [CMD, traefik, healthcheck]
      interval: 5s
      timeout: 10s
      start_period: 30s
    depends_on:
      prepare: {condition: service_completed_successfully}

  # Docker makes missing folders as root. This hands the log folders to the services' user, and
  # puts the command where dropped-in images can use it as their health check.
  prepare:
    extends: {file: ../compose.base.yml, service: confined}
    build: {context: .., dockerfile: cmd/mcpgate/Dockerfile, args: [GO_IMAGE]}
    command: [stack, prepare, /logs, /probe]
    restart: "no"
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE]
    mem_limit: 512m
    network_mode: none
    volumes: ["../logs:/logs", "../logs/.probe:/probe"]

networks:
  public: {name: public}
  # Traefik and the hub, which reaches nothing else. It is here so that Traefik is the same with the hub turned off.
  hub: {name: mcpgate-hub, internal: true}

volumes:
  certificates:
