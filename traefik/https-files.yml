# HTTPS_MODE=files: the certificate in certs/. dynamic/https.yml loads it.
services:
  traefik:
    ports: ["80:80", "443:443"]
    environment:
      HTTPS_MODE: files
    # The folder is mounted, not the files, so that a renewal which replaces them is seen.
    volumes: [{type: bind, source: ../certs, target: /certs, read_only: true, bind: {create_host_path: false}}]
