# Traefik keeps every X-Forwarded-* header of a trusted proxy, and most proxies pass on those that a client sent. auth
# decides by X-Forwarded-Host, -Uri and -Method, so only X-Forwarded-For may stay. ForwardAuth fills in the missing ones
# from the request itself. ../trusted-proxies.yml puts this ahead of every router.
http:
  middlewares:
    only-forwarded-for:
      headers:
        customRequestHeaders:
          X-Forwarded-Host: ""
          X-Forwarded-Uri: ""
          X-Forwarded-Method: ""
          X-Forwarded-Prefix: ""
          X-Forwarded-Tls-Client-Cert: ""
          X-Forwarded-Tls-Client-Cert-Info: ""
          X-Real-Ip: ""
          X-Forwarded-Proto: https
          X-Forwarded-Port: "443"
