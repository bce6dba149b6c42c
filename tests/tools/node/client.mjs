// An MCP client made of the official TypeScript SDK and its own OAuth code.
//
//   node client.mjs GENERATION URL CALLS
//
// It prints "authorize URL", reads the address that the browser was sent back to from standard
// input, makes the calls (a JSON array), spoils its access token, and makes the last call again.
import { once } from "node:events";

const [generation, url, calls] = process.argv.slice(2);
const sdk =
  generation === "1"
    ? {
        ...(await import("@modelcontextprotocol/sdk/client/index.js")),
        ...(await import("@modelcontextprotocol/sdk/client/streamableHttp.js")),
        ...(await import("@modelcontextprotocol/sdk/client/auth.js")),
      }
    : await import("@modelcontextprotocol/client");

const saved = {};
const redirectUrl = "http://localhost:3335/oauth/callback";
const authProvider = {
  redirectUrl,
  clientMetadata: {
    client_name: "TypeScript SDK",
    redirect_uris: [redirectUrl],
    grant_types: ["authorization_code", "refresh_token"],
    response_types: ["code"],
    token_endpoint_auth_method: "client_secret_post",
  },
  clientInformation: () => saved.client,
  saveClientInformation: (client) => void (saved.client = client),
  tokens: () => saved.tokens,
  saveTokens: (tokens) => void (saved.tokens = tokens),
  codeVerifier: () => saved.verifier,
  saveCodeVerifier: (verifier) => void (saved.verifier = verifier),
  discoveryState: () => saved.discovery,
  saveDiscoveryState: (state) => void (saved.discovery = state),
  redirectToAuthorization: (address) => console.log(`authorize ${address}`),
};
const newTransport = () => new sdk.StreamableHTTPClientTransport(new URL(url), { authProvider });
const newClient = () => new sdk.Client({ name: "test", version: "1" }, { versionNegotiation: { mode: "auto" } });

const first = newTransport();
try {
  await newClient().connect(first);
  throw new Error("connected without signing in");
} catch (error) {
  if (!(error instanceof sdk.UnauthorizedError)) throw error;
}
const back = new URL(String(await once(process.stdin, "data")).trim()).searchParams;
await first.finishAuth(generation === "1" ? back.get("code") : back);

const client = newClient();
const transport = newTransport();
await client.connect(transport);
console.log(`protocol ${transport.protocolVersion}`);
const call = async (params) => {
  const result = await client.callTool(params);
  console.log(`${result.isError ? "error" : "result"} ${JSON.stringify(result.content[0].text)}`);
};
for (const params of JSON.parse(calls)) await call(params);

const before = saved.tokens.refresh_token;
saved.tokens.access_token = "spoiled";
await call(JSON.parse(calls).at(-1));
console.log(`refreshed ${saved.tokens.refresh_token !== before}`);
await client.close();
process.exit(0);
