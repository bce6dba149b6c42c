"""FastMCP with its own in-memory OAuth provider: hosted.py PORT BASE_URL.

Each authorization is a new account there. POST /test/expire ends every access token, and /test/forget every registration too.
"""

import sys

from fastmcp import FastMCP
from fastmcp.server.auth.providers.in_memory import InMemoryOAuthProvider
from fastmcp.server.dependencies import get_access_token
from mcp.server.auth.settings import ClientRegistrationOptions, RevocationOptions
from starlette.responses import JSONResponse

port, base_url = sys.argv[1:]
provider = InMemoryOAuthProvider(
    base_url=base_url,
    client_registration_options=ClientRegistrationOptions(enabled=True, valid_scopes=["read"]),
    revocation_options=RevocationOptions(enabled=True),
    required_scopes=["read"],
)
server = FastMCP("hosted", auth=provider)


@server.tool
def whoami() -> str:
    return get_access_token().token


@server.custom_route("/test/{action:str}", methods=["POST"])
async def control(request):
    action = request.path_params["action"]
    if action in ("expire", "forget"):
        provider.access_tokens.clear()
    if action == "forget":
        provider.clients.clear()
        provider.refresh_tokens.clear()
    return JSONResponse({"clients": len(provider.clients), "grants": len(provider.refresh_tokens)})


server.run("http", host="127.0.0.1", port=int(port), show_banner=False)
