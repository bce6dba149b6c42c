# mcp-auth guards a backend's route. Traefik reads this file as a Go template.
http:
  middlewares:
    mcp-auth:
      chain:
        middlewares: [https-only, mcp-cors, mcp-verify, mcp-path]

    https-only:
      headers:
        stsSeconds: 31536000

    # Ahead of ForwardAuth, because a preflight carries no token. auth decides which origins may call.
    mcp-cors:
      headers:
        accessControlAllowOriginList: ["*"]
        accessControlAllowMethods: [GET, HEAD, POST, PUT, DELETE]
        accessControlAllowHeaders:
          [Authorization, Content-Type, Last-Event-ID, Mcp-Session-Id, Mcp-Protocol-Version, Mcp-Method, Mcp-Name, "*"]
        accessControlExposeHeaders: [WWW-Authenticate, Mcp-Session-Id, Mcp-Protocol-Version, Retry-After, "*"]
        accessControlMaxAge: 7200

    mcp-verify:
      forwardAuth:
        address: '{{ env "AUTH_INTERNAL_URL" | default "http://auth:8000" }}/verify'
        trustForwardHeader: false
        # Traefik allocates this much for every request.
        maxResponseBodySize: 2048
        # Traefik removes these from the request, and copies only what auth returns.
        authResponseHeaders: [Authorization, Cookie, Origin, X-Api-Key, Forwarded]
        authResponseHeadersRegex: ^(X-User|X-Auth|X-Remote-|Remote-|X-Forwarded-(User|Email|Groups|Preferred|Access))

    # Clients use both spellings, and some backends answer the other one with a redirect to http.
    mcp-path:
      replacePathRegex:
        regex: ^/mcp/$
        replacement: /mcp

    # For after mcp-auth: a backend whose own path is /mcp/.
    mcp-path-slash:
      replacePathRegex:
        regex: ^/mcp$
        replacement: /mcp/

    # For after mcp-auth: a backend that guards against DNS rebinding by refusing any other Host.
    mcp-host-localhost:
      headers:
        customRequestHeaders:
          Host: localhost
