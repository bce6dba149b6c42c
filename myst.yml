version: 1
project:
  title: mcpgate
  description: Put any MCP server on the internet behind a sign-in.
  license: Apache-2.0
  error_rules:
    # An explicit target would show as text on GitHub.
    - {rule: reference-target-explicit, severity: ignore}
  toc:
    - file: docs/index.md
    - file: docs/claude-ai/index.md
    - title: Running a gateway
      children:
        - file: docs/deployment/first-connector.md
        - file: docs/deployment/install.md
        - file: docs/deployment/standalone.md
        - file: docs/deployment/compose.md
        - file: docs/deployment/https.md
        - file: docs/deployment/services.md
        - file: docs/deployment/hub.md
        - file: docs/deployment/stdio.md
        - file: docs/deployment/rest-apis.md
        - file: docs/deployment/servers-file.md
        - file: docs/deployment/settings.md
        - file: docs/deployment/openid.md
        - file: docs/deployment/policy.md
        - file: docs/deployment/credentials.md
        - file: docs/deployment/hosted.md
        - file: docs/deployment/notes.md
        - file: docs/deployment/backup.md
        - file: docs/deployment/upgrade.md
        - file: docs/deployment/data.md
        - file: docs/deployment/scaling.md
        - file: docs/deployment/troubleshooting.md
    - title: API
      children:
        - file: docs/api/oauth.md
        - file: docs/api/management.md
        - file: docs/api/backends.md
        - file: docs/api/fetch.md
    - file: docs/architecture/index.md
      children:
        - file: docs/architecture/hub.md
        - file: docs/architecture/code.md
    - file: docs/security.md
    - file: docs/limits.md
    - file: docs/performance.md
site:
  template: book-theme
  options:
    folders: true
