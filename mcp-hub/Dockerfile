ARG GO_IMAGE=golang:1.26-alpine

# This stage is the same in every Dockerfile, so that Docker's cache compiles the programs once for all images.
FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG BUILD_FLAGS=
RUN mkdir -p /out/empty && CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" ${BUILD_FLAGS} -o /out/ \
      ./auth ./cmd/mcpgate ./mcp-bridge ./mcp-fetch ./mcp-hub ./mcp-notes

FROM scratch
COPY --from=build /out/mcp-hub /mcp-hub
USER 65532:65532
EXPOSE 3000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["/mcp-hub", "--check-health"]
ENTRYPOINT ["/mcp-hub"]
