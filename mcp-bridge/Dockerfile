# The bridge with what a server needs in order to run. Choose with the build target: node, python or proxy.
ARG GO_IMAGE=golang:1.26-alpine
ARG NODE_IMAGE=node:22-slim
ARG PYTHON_IMAGE=astral/uv:python3.13-bookworm-slim
FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG BUILD_FLAGS=
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w" ${BUILD_FLAGS} -o /out/mcp-bridge ./mcp-bridge
RUN mkdir /out/home

FROM scratch AS proxy
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/mcp-bridge /mcp-bridge
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]

FROM ${NODE_IMAGE} AS node
COPY --from=build /out/mcp-bridge /mcp-bridge
COPY --from=build --chown=65532:65532 /out/home /home/mcp
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]

FROM ${PYTHON_IMAGE} AS python
COPY --from=build /out/mcp-bridge /mcp-bridge
COPY --from=build --chown=65532:65532 /out/home /home/mcp
USER 65532:65532
ENTRYPOINT ["/mcp-bridge"]
