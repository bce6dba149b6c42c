services:
  auth:
    extends: {file: ../compose.base.yml, service: confined}
    build: {context: .., dockerfile: auth/Dockerfile, args: [GO_IMAGE]}
    env_file: [{path: ../.env, required: false}]
    environment:
      BASE_DOMAIN: ${BASE_DOMAIN:?run just init, or set it in .env}
      GITHUB_CLIENT_ID:
      GITHUB_CLIENT_SECRET:
      JWT_SECRET:
      REDIS_PASSWORD:
      ACCESS_TOKEN_LIFETIME:
      REFRESH_TOKEN_LIFETIME:
      SESSION_TIMEOUT:
      ALLOWED_GITHUB_USERS:
      LISTEN_ADDR: :8080
      INTERNAL_ADDR: :8000
      INTERNAL_H2_ADDR: :8443
      LOG_DIR: /logs
    # POLICY_FILE and CLIENTS_FILE are paths such as config/policy.yml. The folder is mounted, not
    # the files, so that a file which an editor replaces is still seen.
    volumes: ["../logs/auth:/logs", "../config:/config:ro"]
    mem_limit: ${AUTH_MEMORY_LIMIT:-1g}
    deploy:
      replicas: ${AUTH_REPLICAS:-1}
    networks: [auth, store]
    depends_on:
      prepare: {condition: service_completed_successfully}
      redis: {condition: service_healthy}

  redis:
    extends: {file: ../compose.base.yml, service: confined}
    image: ${REDIS_IMAGE:-redis:7-alpine}
    user: redis
    # REDIS_MAXMEMORY is its limit. There it refuses writes, which is better than being killed.
    mem_limit: ${REDIS_MEMORY_LIMIT:-0}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run just init, or set it in .env}
    # Every write is synced before it is acknowledged: a lost rotation would sign its client out.
    command:
      - sh
      - -c
      - exec redis-server --requirepass "$$REDISCLI_AUTH" --dir /data --appendonly yes --appendfsync always --save "" --maxmemory ${REDIS_MAXMEMORY:-1gb} --maxmemory-policy noeviction
    volumes: ["redis:/data"]
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, redis-cli set health ok ex 60 | grep -q OK]
      interval: 5s
      timeout: 5s
      start_period: 60s

networks:
  # Traefik and auth. auth reaches GitHub through it.
  auth: {name: mcpgate-auth}
  # auth and Redis.
  store: {name: mcpgate-store, internal: true}

volumes:
  redis:
