# The bridge with what a server needs in order to run. Choose with the build target: node, python, proxy or image.
ARG GO_IMAGE=golang:1.26-alpine
ARG NODE_IMAGE=node:22-slim
ARG PYTHON_IMAGE=astral/uv:0.12.23-python3.13-trixie-slim
ARG SERVER_BASE=scratch

# This stage is the same in every Dockerfile, so that Docker's cache compiles the programs once for all images.
FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG BUILD_FLAGS=
RUN mkdir -p /out/empty && CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" ${BUILD_FLAGS} -o /out/ \
      ./auth ./cmd/mcpgate ./mcp-bridge ./mcp-fetch ./mcp-hub ./mcp-notes

FROM scratch AS proxy
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/mcp-bridge /mcp-bridge
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]

# A stdio server's own image, which may have no shell.
FROM ${SERVER_BASE} AS image
COPY --from=build /out/mcp-bridge /mcp-bridge
COPY --from=build --chown=65532:65532 /out/empty /home/mcp
COPY --from=build --chown=65532:65532 /out/empty /data
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]

# Packages may come from git, over TLS, and some servers look up their user. git would refuse a repository in a
# volume, since that belongs to one of the host's users.
FROM ${NODE_IMAGE} AS node
USER 0:0
RUN if command -v apt-get; then \
      apt-get update && apt-get install -y --no-install-recommends git ca-certificates && rm -rf /var/lib/apt/lists/*; \
    elif command -v apk; then apk add --no-cache git ca-certificates; fi
RUN grep -q :65532: /etc/passwd || { echo mcp:x:65532:65532::/home/mcp:/bin/sh >>/etc/passwd && echo mcp:x:65532: >>/etc/group; }
RUN echo '[safe] directory = *' >>/etc/gitconfig
COPY --from=build /out/mcp-bridge /mcp-bridge
COPY --from=build --chown=65532:65532 /out/empty /home/mcp
COPY --from=build --chown=65532:65532 /out/empty /data
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]

FROM ${PYTHON_IMAGE} AS python
USER 0:0
RUN if command -v apt-get; then \
      apt-get update && apt-get install -y --no-install-recommends git ca-certificates && rm -rf /var/lib/apt/lists/*; \
    elif command -v apk; then apk add --no-cache git ca-certificates; fi
RUN grep -q :65532: /etc/passwd || { echo mcp:x:65532:65532::/home/mcp:/bin/sh >>/etc/passwd && echo mcp:x:65532: >>/etc/group; }
RUN echo '[safe] directory = *' >>/etc/gitconfig
COPY --from=build /out/mcp-bridge /mcp-bridge
COPY --from=build --chown=65532:65532 /out/empty /home/mcp
COPY --from=build --chown=65532:65532 /out/empty /data
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]
