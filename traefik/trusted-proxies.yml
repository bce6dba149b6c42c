# scripts/compose adds this file if TRUSTED_PROXIES is set, and writes that list with commas, as Traefik needs it.
services:
  traefik:
    environment:
      TRAEFIK_ENTRYPOINTS_WEBSECURE_FORWARDEDHEADERS_TRUSTEDIPS: ${MCPGATE_PROXIES}
      TRAEFIK_ENTRYPOINTS_WEBSECURE_HTTP_MIDDLEWARES: only-forwarded-for@file
