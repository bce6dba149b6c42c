set dotenv-load := true
set positional-arguments := true

# List the recipes
help:
    @{{ just_executable() }} --list --unsorted

# Ask a few questions and write .env
init *flags:
    @scripts/mcpgate init "$@"

# Check the configuration, start everything, and check that each service answers from outside
up: check network-create
    scripts/build-images
    scripts/compose up --detach --wait --remove-orphans
    @touch -c traefik/dynamic/https.yml 2>/dev/null || true
    @scripts/mcpgate doctor --wait 90s

# Refuse settings that are wrong, and any backend that would not be behind the sign-in
check:
    #!/usr/bin/env bash
    set -euo pipefail
    merged=$(scripts/compose config --format json)
    scripts/mcpgate stack check <<<"$merged"
    scripts/check-readable

# Check the files in certs/, and have Traefik serve them without a restart
reload-certificate: check
    touch -c traefik/dynamic/https.yml

# Stop everything; clients, tokens, notes and certificates are kept
down:
    scripts/compose down --remove-orphans

# Follow the logs of some services, or of all
logs *services:
    scripts/compose logs --follow --tail 100 "$@"

# Rebuild and restart one service
rebuild service: check
    scripts/build-images "$1"
    scripts/compose up --detach --wait --no-deps --force-recreate "$1"

# Rebuild and restart auth
rebuild-auth: (rebuild "auth")

# Rebuild and restart mcp-fetch
rebuild-mcp-fetch: (rebuild "mcp-fetch")

# Create the network that dropped-in services join
network-create:
    @docker network inspect public >/dev/null 2>&1 || docker network create --label com.docker.compose.project=mcpgate --label com.docker.compose.network=public public

# Write the compose file of a new service: just add time -- uvx mcp-server-time
add *args:
    @scripts/mcpgate add "$@"

# Find out why a client cannot connect
doctor *args:
    @scripts/mcpgate doctor "$@"

# Copy the store to a new file in backups/
backup:
    @mkdir -p backups
    @scripts/mcpgate backup "backups/$(date -u +%Y%m%d-%H%M%S).backup"

# Stop auth, fill the store from a file in this folder, and start auth again
restore file *flags:
    scripts/compose stop auth
    @status=0; scripts/mcpgate restore "$@" || status=$?; scripts/compose up --detach --wait --no-deps auth; exit $status

# Put a new JWT_SECRET in .env, keeping the old one as JWT_SECRET_PREVIOUS
generate-jwt-secret:
    @scripts/mcpgate stack new-secret

# Sign in to a service, and save its tokens in .env as OAUTH_*
generate-github-token service="mcp-fetch":
    @scripts/mcpgate login --env-file .env "https://$1.$BASE_DOMAIN/mcp"

# Count sign-ins and refusals by reason, into reports/
analyze-oauth-logs:
    @scripts/mcpgate stack report

# Run the tests that need only Go
test:
    go test -race ./...

# Run the tests that need Redis, Traefik, Node, Python or Chromium
test-full *args:
    scripts/test-full "$@"

# Run the tests against the deployment, on a private Docker engine
test-compose *args:
    scripts/test-compose "$@"

# Run the tests of signing in, in both arrangements
test-oauth-flow:
    scripts/test-full -run 'SignsIn|Consent|Flow|Code|Refresh|Regist|Revoc|Introspect|Metadata|Profile|Device' ./tests

# Run the tests of the MCP protocol, in both arrangements
test-mcp-protocol:
    scripts/test-full -run 'SDK|Bridge|Conformance|Events|ClientOf|Unchanged|Session' ./tests

# Run the black-box suite against instrumented containers, and write htmlcov/
test-sidecar-coverage:
    scripts/test-compose --coverage

# Compare the cost of a request with oauth2-proxy's, and with that of doing nothing
bench *flags:
    scripts/bench "$@"

# Compare a gateway with one that holds ten times as much, and measure what a user costs
bench-scale *flags:
    scripts/bench -bench=Scale -rounds=3 -seconds=1 "$@"

# Send a gateway three times the calls that it can answer. Needs Linux and root
bench-overload *flags:
    scripts/bench -bench=Overload "$@"

# Compare a bridged stdio server with supergateway and mcp-proxy. Needs Linux
bench-bridge:
    scripts/bench-bridge

# Measure how much of saved pages mcp-fetch keeps (-pages DIR), or what PDFs cost (-pdfs DIR). Give full paths
bench-fetch *flags:
    go test -tags=bench -run='^$' -bench=Fetch -benchtime=1x -timeout=30m ./tests "$@"

# Compare calls through the hub with direct ones, and measure its lists
bench-hub *flags:
    scripts/bench -bench=Hub "$@"

# Measure how GitHub's OpenAPI description loads
bench-openapi:
    scripts/bench-openapi

# Compare a grep over notes in a bucket with one over files
bench-notes:
    scripts/bench-notes

# Compare one replica of auth with three, in Compose. Needs Linux and root
bench-replicas:
    scripts/test-compose -tags=compose,bench -run='^$' -bench=Replicas -benchtime=1x -seconds=10

# Show where auth's own time goes when it answers /verify
bench-profile:
    go test -tags=bench -run='^$' -bench=Profile -benchtime=1x ./auth/server
    go tool pprof -top -cum -nodecount=80 auth/server/verify.prof

# Fuzz every parser, build for other systems, and load and kill the gateway's parts many more times than CI does
soak minutes="3":
    scripts/soak "$1"

# Build archives of mcpgate for Linux, macOS and Windows, with checksums, in dist/
release *platforms:
    scripts/release "$@"

# Build the manual as a site in _build/html
docs-build:
    scripts/docs-build

# Type-check and lint
lint:
    scripts/lint
