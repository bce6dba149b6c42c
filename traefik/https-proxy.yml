# HTTPS_MODE=proxy: a tunnel or another proxy has the certificate and ports 80 and 443, and sends plain HTTP here.
# dynamic/https.yml passes those connections on to the entry point websecure.
services:
  traefik:
    ports: ["${PLAIN_HTTP_ADDR:-127.0.0.1:8080}:8080"]
    environment:
      HTTPS_MODE: proxy
      TRAEFIK_ENTRYPOINTS_PLAIN_ADDRESS: :8080
      TRAEFIK_ENTRYPOINTS_PLAIN_TRANSPORT_LIFECYCLE_GRACETIMEOUT: 8s
      # A connection that arrives before that route is loaded gets 404s for as long as it lasts, so it is closed after one.
      TRAEFIK_ENTRYPOINTS_PLAIN_TRANSPORT_KEEPALIVEMAXREQUESTS: "1"
      TRAEFIK_ENTRYPOINTS_WEBSECURE_PROXYPROTOCOL_TRUSTEDIPS: 127.0.0.1
