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
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/auth /auth
ENV INTERNAL_H2_ADDR=:8443
USER 65532:65532
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["/auth", "--check-health"]
ENTRYPOINT ["/auth"]
