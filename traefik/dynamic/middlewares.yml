# mcp-auth guards a backend's route. Traefik reads this file as a Go template.
#
# HTTP/2 is faster, but when a connection is replaced Traefik loses any request with a body that was
# about to use it. So those go over HTTP/1.1.
# {{ $http1 := env "AUTH_INTERNAL_URL" | default "http://auth:8000" }}
# {{ $http2 := env "AUTH_INTERNAL_H2_URL" | default (env "AUTH_INTERNAL_URL") | default "https://auth:8443" }}
#
# ForwardAuth passes on all of a trusted proxy's X-Forwarded-* headers or none. So it may only once forwarded.yml has removed
# all but X-Forwarded-For.
# {{ $forwardedFor := env "TRAEFIK_ENTRYPOINTS_WEBSECURE_HTTP_MIDDLEWARES" | hasPrefix "only-forwarded-for@file" }}
http:
  middlewares:
    mcp-auth:
      chain:
        middlewares: [https-only, mcp-cors, mcp-turnstile, mcp-verify, mcp-read-body, mcp-path]

    # mcp-auth for a service with tool rules: auth sees the body. Traefik allocates the whole of
    # maxBodySize for each request, so the token is checked first, and strangers cost nothing.
    mcp-auth-body:
      chain:
        middlewares: [https-only, mcp-cors, mcp-turnstile, mcp-verify-caller, mcp-read-body, mcp-verify-body, mcp-path]

    # The same, but fast, for a second router that takes only bodies under 10,000 bytes.
    mcp-auth-body-small:
      chain:
        middlewares: [https-only, mcp-cors, mcp-verify-small-body, mcp-path]

    # For the gateway's own hub alone: it is given a credential with which it calls the other services as its caller.
    mcp-auth-hub:
      chain:
        middlewares: [https-only, mcp-cors, mcp-turnstile, mcp-verify-hub, mcp-read-body, mcp-path]

    # The same, but faster, for a second router that takes only bodies under 10,000 bytes.
    mcp-auth-hub-small:
      chain:
        middlewares: [https-only, mcp-cors, mcp-turnstile, mcp-verify-hub, mcp-read-small-body, mcp-path]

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

    # Bounds the requests that wait for the ForwardAuth after it. The plugin is internal/turnstile.
    mcp-turnstile:
      # {{ if env "TRAEFIK_EXPERIMENTAL_LOCALPLUGINS_TURNSTILE_MODULENAME" }}
      plugin:
        turnstile: {"off": false}
      # {{ else }}
      # For a Traefik that started without the plugin. It changes nothing.
      headers:
        customRequestHeaders: {X-Auth-None: ""}
      # {{ end }}

    mcp-verify:
      forwardAuth: &verify
        address: "{{ $http2 }}/verify"
        # TLS is there only because Traefik needs it for HTTP/2. The network is private, as for HTTP/1.1.
        tls: {insecureSkipVerify: true}
        trustForwardHeader: "{{ $forwardedFor }}"
        # Traefik allocates this much for every request.
        maxResponseBodySize: 2048
        # Traefik removes these from the request, and copies only what auth returns.
        authResponseHeaders: [Authorization, Cookie, Origin, X-Api-Key, Forwarded]
        # This covers every X-Forwarded-* but For, Host, Port, Prefix, Proto and Server, which Traefik has already
        # replaced with its own. Go's regular expressions cannot say "but", so each line lists the ways to differ from a name.
        # The last two lines cover every name with a character other than a letter, a digit or a dash, since some servers
        # read X_User_Id as X-User-Id. They spare Mcp-Param-*, which is named after a tool's argument, such as tenant_id.
        authResponseHeadersRegex: "^(X-User|X-Auth|X-Upstream-|X-Remote-|Remote-|X-Forwarded-($|[^FHPS]\
          |F($|[^o])|Fo($|[^r])|For.\
          |H($|[^o])|Ho($|[^s])|Hos($|[^t])|Host.\
          |P($|[^or])|Po($|[^r])|Por($|[^t])|Port.\
          |Pr($|[^eo])|Pre($|[^f])|Pref($|[^i])|Prefi($|[^x])|Prefix.\
          |Pro($|[^t])|Prot($|[^o])|Proto.\
          |S($|[^e])|Se($|[^r])|Ser($|[^v])|Serv($|[^e])|Serve($|[^r])|Server.)\
          |.{0,9}[^A-Za-z0-9-]\
          |([^M]|M[^c]|Mc[^p]|Mcp[^-]|Mcp-[^P]|Mcp-P[^a]|Mcp-Pa[^r]|Mcp-Par[^a]|Mcp-Para[^m]|Mcp-Param[^-]).*[^A-Za-z0-9-])"

    mcp-verify-hub:
      forwardAuth:
        <<: *verify
        address: "{{ $http2 }}/verify?for=hub"

    mcp-verify-caller:
      forwardAuth:
        address: "{{ $http2 }}/verify?body=later"
        tls: {insecureSkipVerify: true}
        trustForwardHeader: "{{ $forwardedFor }}"
        maxResponseBodySize: 2048

    mcp-verify-body:
      forwardAuth:
        <<: *verify
        address: "{{ $http1 }}/verify?body=forwarded"
        forwardBody: true
        maxBodySize: 39999999

    mcp-verify-small-body:
      # {{ if env "MCPGATE_PLUGIN_SHOWS_BODY" }}
      chain:
        middlewares: [mcp-unshow-body, mcp-show-body, mcp-turnstile, mcp-verify-shown-body]
      # {{ else }}
      # For a Traefik that started with no plugin, or with an earlier one.
      forwardAuth:
        <<: *verify
        address: "{{ $http1 }}/verify?body=forwarded"
        forwardBody: true
        maxBodySize: 9999
      # {{ end }}

    # The plugin puts a small body in X-Auth-Body, so that auth can see it over HTTP/2. ForwardAuth then removes that header.
    # A caller's own is removed first, so that it cannot reach auth whichever plugin is loaded.
    # {{ if env "MCPGATE_PLUGIN_SHOWS_BODY" }}
    mcp-unshow-body:
      headers:
        customRequestHeaders: {X-Auth-Body: ""}

    mcp-show-body:
      plugin:
        wholebody: {limit: 9999, show: true}

    mcp-verify-shown-body:
      forwardAuth:
        <<: *verify
        address: "{{ $http2 }}/verify?body=shown"
    # {{ end }}

    # Traefik cuts some streamed answers to HTTP/1.1 clients unless it has read the request's body first. This comes after
    # the token's check, so strangers cost nothing. The plugin is internal/wholebody: none of Traefik's own middlewares
    # can both stop at a limit and take only the memory that a body needs, while leaving event streams unbuffered.
    mcp-read-body:
      # {{ if env "TRAEFIK_EXPERIMENTAL_LOCALPLUGINS_WHOLEBODY_MODULENAME" }}
      plugin:
        wholebody: {limit: 39999999}
      # {{ else }}
      # For a Traefik that started without the plugin, as between git pull and just up. retry reads a body of up to
      # maxRequestBodyBytes first, and allocates that much for every request. It never retries: no answer has this status.
      retry:
        attempts: 2
        status: ["1000"]
        disableRetryOnNetworkError: true
        retryNonIdempotentMethod: true
        maxRequestBodyBytes: 65535
      # {{ end }}

    # retry, used as above. For a small body it costs less than the plugin, which Traefik interprets.
    mcp-read-small-body:
      retry:
        attempts: 2
        status: ["1000"]
        disableRetryOnNetworkError: true
        retryNonIdempotentMethod: true
        maxRequestBodyBytes: 9999

    too-large:
      replacePath:
        path: /.well-known/mcpgate/too-large

    # People leave out /mcp. Clients add a slash to it, which some backends answer with a redirect to http.
    mcp-path:
      replacePathRegex:
        regex: ^(/|/mcp/)?$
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
