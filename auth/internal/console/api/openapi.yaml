openapi: 3.1.0
info:
  title: mcpgate
  version: "1"
  description: >-
    Takes access tokens whose resource is <issuer>/api. People see their own things. An admin whose
    token has the scope admin sees everyone's, and has the scope account with it.
servers:
  - url: /api/v1
paths:
  /services:
    get:
      summary: The services that the caller may use. An admin gets all, with what is wrong with their routes.
      security: [token: [account]]
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/ServicePage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /keys:
    get:
      summary: API keys. For an admin, limit and cursor count users, and a page has all the keys of each.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/KeyPage"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Make an API key. With a key as the credential, make a child of it, which takes what is left out from its parent.
      security: [token: [account], key: []]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewKey"}}}}
      responses:
        "201": {description: The result., content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Error"}
  /keys/{id}:
    delete:
      summary: Revoke a key and all below it.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /tiers:
    get:
      summary: The tiers in which the caller may make keys. An admin gets all.
      security: [token: [account]]
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/TierPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /usage:
    get:
      summary: How much is used of each of the policy's limits, each tier, and each key's rates. Paged as keys are.
      description: With a key as the credential, it lists what counts that key's requests. Reading it counts nothing.
      security: [token: [account], key: []]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/user"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/QuotaPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /grants:
    get:
      summary: Connected applications. Paged as keys are.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/GrantPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /grants/{id}:
    delete:
      summary: Disconnect an application.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /audit:
    get:
      summary: The audit log, newest first. A page can be short or empty and still have a next_cursor.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/user_name"
        - $ref: "#/components/parameters/event"
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/tool"
        - $ref: "#/components/parameters/client"
        - $ref: "#/components/parameters/reason"
        - $ref: "#/components/parameters/request_id"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/RecordPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /audit/export:
    get:
      summary: All the records that the filters select, as JSON Lines.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/user_name"
        - $ref: "#/components/parameters/event"
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/tool"
        - $ref: "#/components/parameters/client"
        - $ref: "#/components/parameters/reason"
        - $ref: "#/components/parameters/request_id"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
      responses:
        "200": {description: One Record on each line., content: {application/jsonl: {}}}
        default: {$ref: "#/components/responses/Error"}
  /approvals:
    get:
      summary: The tool calls that wait for a decision, oldest first.
      security: [token: [approvals]]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/ApprovalPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /approvals/{id}:
    post:
      summary: Allow or deny a call.
      security: [token: [approvals]]
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Decision"}}}}
      responses:
        "200": {description: The result., content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
        default: {$ref: "#/components/responses/Error"}
  /users:
    get:
      summary: Everyone who has entered.
      security: [token: [admin]]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/UserPage"}}}}
        default: {$ref: "#/components/responses/Error"}
  /users/{id}:
    delete:
      summary: Delete another user, with their sessions, grants, keys, approvals and credentials for backends.
      description: Their notes and audit records stay. They can sign in again if the lists admit them, unless they are blocked.
      security: [token: [admin]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /users/{id}/block:
    post:
      summary: Refuse all of a user's sign-ins, tokens and keys.
      security: [token: [admin]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /users/{id}/unblock:
    post:
      summary: Undo a block.
      security: [token: [admin]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /users/{id}/sign-out:
    post:
      summary: End a user's browser sessions and disconnect their applications. Keys stay. Only an admin may name another user.
      security: [token: [account]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /clients:
    get:
      summary: The clients that are pre-registered or have been signed in with.
      security: [token: [admin]]
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/ClientPage"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Pre-register a client.
      security: [token: [admin]]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewClient"}}}}
      responses:
        "201": {description: The result., content: {application/json: {schema: {$ref: "#/components/schemas/Client"}}}}
        default: {$ref: "#/components/responses/Error"}
  /clients/{id}:
    delete:
      summary: Delete a client, and so its tokens. An id that is a URL is percent-encoded.
      security: [token: [admin]]
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
  /signing-keys:
    post:
      summary: Replace the signing key. The old one stays published until its tokens have expired.
      security: [token: [admin]]
      responses:
        "204": {description: Done.}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token:
      type: oauth2
      flows:
        authorizationCode:
          authorizationUrl: /authorize
          tokenUrl: /token
          scopes: {account: "Keys, applications and activity", approvals: Deciding on tool calls, admin: "Everyone's things"}
    key: {type: apiKey, in: header, name: X-API-Key}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
    cursor: {name: cursor, in: query, description: The last page's next_cursor., schema: {type: string}}
    user: {name: user, in: query, description: A user's id., schema: {type: string}}
    user_name: {name: user_name, in: query, schema: {type: string}}
    event: {name: event, in: query, schema: {type: string}}
    service: {name: service, in: query, schema: {type: string}}
    tool: {name: tool, in: query, schema: {type: string}}
    client: {name: client, in: query, description: A client's or a key's id., schema: {type: string}}
    reason: {name: reason, in: query, schema: {type: string}}
    request_id: {name: request_id, in: query, schema: {type: string}}
    since: {name: since, in: query, description: A date or an RFC 3339 time., schema: {type: string}}
    until: {name: until, in: query, description: A date or an RFC 3339 time., schema: {type: string}}
  responses:
    Error: {description: A refusal., content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
  schemas:
    Error:
      type: object
      required: [error, error_description]
      properties:
        error: {type: string}
        error_description: {type: string}
    Service:
      type: object
      required: [name, url, healthy]
      properties:
        name: {type: string}
        url: {type: string}
        healthy: {type: boolean}
        hub: {type: boolean, description: "True for the hub, which reaches the others."}
        unguarded_routers: {type: array, items: {type: string}}
        bodiless_routers: {type: array, items: {type: string}}
    NewKey:
      type: object
      required: [name]
      properties:
        name: {type: string}
        services: {type: array, items: {type: string}}
        tools: {type: array, items: {type: string}, description: "Exact names. Without it, all."}
        rate: {type: array, items: {type: string}, description: "Such as 100/minute. Per second, minute, hour, day or month, which is the last 30 days."}
        tier: {type: string, description: "One of the policy's tiers. Without it, the parent's, or else the default tier if there is one."}
        expires_at: {type: string, format: date-time, description: "It is capped at the tier's lifetime, and at the parent's expiry."}
    Key:
      type: object
      required: [id, name, services, user, created_at]
      properties:
        id: {type: string}
        name: {type: string}
        services: {type: array, items: {type: string}}
        tools: {type: array, items: {type: string}, description: "Exact names. Without it, all."}
        rate: {type: array, items: {type: string}, description: "Such as 100/minute."}
        tier: {type: string}
        expires_at: {type: string, format: date-time}
        problem: {type: string, description: "Why its tier stops it from working, if it does."}
        usage: {type: array, items: {$ref: "#/components/schemas/Usage"}, description: "Of its own rates. Only in lists."}
        tier_usage: {type: array, items: {$ref: "#/components/schemas/Usage"}, description: "Of its tier's, by all its user's keys in that. Only in lists."}
        user: {type: string}
        parent: {type: string}
        created_at: {type: string, format: date-time}
        last_used_at: {type: string, format: date-time, description: To within ten seconds.}
        key: {type: string, description: "The secret. Only in the answer that makes it."}
    Tier:
      type: object
      required: [name, rate, default]
      properties:
        name: {type: string}
        rate: {type: array, items: {type: string}}
        lifetime: {type: string, description: "How long a key lasts at most, such as 90d or 12h."}
        default: {type: boolean, description: "It holds the keys that name no tier."}
    Quota:
      type: object
      required: [user, kind, usage]
      properties:
        user: {type: string}
        kind: {enum: [limit, tier, key]}
        name: {type: string, description: "The tier's or the key's."}
        key: {type: string, description: "The key's id."}
        services: {type: array, items: {type: string}, description: "A limit's services, or patterns."}
        tools: {type: array, items: {type: string}, description: "The only tools whose calls a limit counts."}
        via: {type: array, items: {type: string}, description: "The only clients and keys whose requests a limit counts."}
        usage: {type: array, items: {$ref: "#/components/schemas/Usage"}}
    Usage:
      type: object
      required: [rate, limit, used, remaining]
      properties:
        rate: {type: string, description: "Such as 1000/month."}
        limit: {type: integer}
        used: {type: integer, description: "It is over limit if the limit has been lowered."}
        remaining: {type: integer, minimum: 0}
        resets_at: {type: string, format: date-time, description: "When used next falls or, if nothing remains, when a request will pass again."}
    Grant:
      type: object
      required: [id, user, client, client_name, service, scope, created_at]
      properties:
        id: {type: string}
        user: {type: string}
        client: {type: string}
        client_name: {type: string}
        verified_host: {type: string}
        service: {type: string}
        scope: {type: string}
        reach: {type: string, description: "For the hub: the chosen services with spaces between, or * for all."}
        created_at: {type: string, format: date-time}
        last_used_at: {type: string, format: date-time, description: To within ten seconds.}
    Record:
      type: object
      required: [id, time, event, step, request_id]
      properties:
        id: {type: string}
        time: {type: string, format: date-time}
        event: {type: string}
        step: {type: string}
        user: {type: string}
        user_name: {type: string}
        client: {type: string}
        key: {type: string}
        grant: {type: string}
        address: {type: string, description: The client's IP address.}
        service: {type: string}
        tool: {type: string}
        target: {type: string}
        reason: {type: string}
        detail: {type: string}
        request_id: {type: string}
        arguments: {type: object}
    Approval:
      type: object
      required: [id, user, user_name, service, tool, arguments, status, created_at, url]
      properties:
        id: {type: string}
        user: {type: string}
        user_name: {type: string}
        client: {type: string}
        key: {type: string}
        grant: {type: string}
        via: {type: string}
        service: {type: string}
        tool: {type: string}
        url: {type: string}
        arguments: {type: object}
        status: {enum: [pending, allowed, denied]}
        created_at: {type: string, format: date-time}
    Decision:
      type: object
      required: [decision]
      properties:
        decision: {enum: [allow, deny]}
        remember_seconds: {type: integer, minimum: 0, maximum: 2592000, description: "Also allow this caller this tool, with any arguments, for so long."}
    User:
      type: object
      required: [id, name, admin, blocked, created_at]
      properties:
        id: {type: string}
        name: {type: string}
        admin: {type: boolean}
        blocked: {type: boolean}
        created_at: {type: string, format: date-time}
    NewClient:
      type: object
      required: [client_name]
      properties:
        client_name: {type: string}
        redirect_uris: {type: array, items: {type: string}, description: "Without any, the client has only the device grant."}
        public: {type: boolean, description: "Give it no secret."}
        api: {type: boolean, description: "Let it ask for this API."}
    Client:
      type: object
      required: [client_id, client_name, redirect_uris, source, api, created_at]
      properties:
        client_id: {type: string}
        client_name: {type: string}
        redirect_uris: {type: array, items: {type: string}}
        source: {enum: [registered, document, file, admin]}
        api: {type: boolean}
        created_at: {type: string, format: date-time}
        client_secret: {type: string, description: "Only in the answer that makes it."}
    ServicePage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Service"}}
        next_cursor: {type: string}
    KeyPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Key"}}
        next_cursor: {type: string}
    TierPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Tier"}}
        next_cursor: {type: string}
    QuotaPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Quota"}}
        next_cursor: {type: string}
    GrantPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Grant"}}
        next_cursor: {type: string}
    RecordPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Record"}}
        next_cursor: {type: string}
    ApprovalPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Approval"}}
        next_cursor: {type: string}
    UserPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/User"}}
        next_cursor: {type: string}
    ClientPage:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Client"}}
        next_cursor: {type: string}
