# What HTTPS_MODE needs besides ../https-*.yml. Traefik reads this file as a Go template.

# {{ if eq (env "HTTPS_MODE") "files" }}
# Traefik does not watch these files. It reads them again when this one is touched, as just reload-certificate does.
tls:
  certificates:
    - &own {certFile: /certs/fullchain.pem, keyFile: /certs/privkey.pem}
  stores:
    default:
      defaultCertificate: *own # For a client or a CDN that names no host in its handshake.
# {{ end }}

# {{ if eq (env "HTTPS_MODE") "proxy" }}
# A router with a tls label answers only over TLS, and the hub calls websecure. So every router stays there, and each
# plain connection is wrapped in TLS and sent to it. Only bytes are copied, and the PROXY protocol keeps the peer's address.
tcp:
  routers:
    plain: {entryPoints: [plain], rule: "HostSNI(`*`)", service: websecure}
  services:
    websecure:
      loadBalancer:
        serversTransport: loopback
        servers: [{address: "127.0.0.1:443", tls: true}]
  serversTransports:
    loopback:
      proxyProtocol: {version: 2}
      tls: {insecureSkipVerify: true}
# {{ end }}
