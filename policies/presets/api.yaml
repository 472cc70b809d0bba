# An HTTP API. Only what the origin marks as cacheable is stored, and never for a caller with a credential.
# For a public endpoint that says nothing, add a route with cache: micro.
version: 1
signedIn:
  cookies: ["*"]
  headers: [x-api-key, api-key, x-auth-token, x-access-token]

routes:
  - name: keys-in-urls
    match: { query: [api_key, apikey, access_token, token] }
    cache: bypass

  - name: health
    match: { paths: [/health, /healthz, /readyz, /livez, /metrics] }
    cache: bypass

  - name: endpoints
    match: { paths: [/*] }
    cache: respect-origin
    statusTtl: { 5xx: no-store }

tests:
  - name: nothing is stored unless the origin asks
    request: { url: /some-resource }
    expect: { cacheable: true, stored: false }
  - request: { url: /some-resource }
    response: { headers: { cache-control: "public, max-age=60" } }
    expect: { stored: true }
  - request: { url: /some-resource, headers: { x-api-key: abc } }
    expect: { cacheable: false }
  - request: { url: /some-resource, headers: { cookie: any=1 } }
    expect: { cacheable: false }
  - request: { url: "/some-resource?access_token=abc" }
    expect: { cacheable: false }
  - request: { url: /some-resource, method: POST }
    expect: { cacheable: false }
