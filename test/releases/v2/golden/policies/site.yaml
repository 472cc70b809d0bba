# yaml-language-server: $schema=../policy.schema.json
version: 1
hosts: [www.example.com]
plan: free
tieredCache: smart

# Visitors with one of these get no shared page. Authorization always counts.
signedIn:
  cookies: [session]
  headers: [x-api-key]

routes:
  - name: private
    match:
      paths: [/account, /account/*, /checkout, /checkout/*, /api/*]
      except: [/api/products]
    cache: bypass

  # File names here carry a content hash.
  - name: assets
    match: { paths: [/assets/*] }
    cache: static-forever

  - name: images
    match: { paths: [/images/*, /favicon.ico] }
    cache: static
    browserTtl: respect-origin

  # Slow to compute and the same everywhere, so one copy in KV serves every data centre.
  - name: products
    match: { paths: [/api/products] }
    cache: micro
    edgeTtl: 10m
    store: kv
    key:
      query: { include: [id, color] }
      language: [en, de]

  - name: pages
    match: { paths: [/*] }
    cache: public-html
    edgeTtl: 5m
    staleWhileRevalidate: 1m
    staleIfError: 1d
    statusTtl: { 404: 30s, 500-599: no-store }
    key: { ignoreTracking: strip }
    # Only a visitor without cookies makes the copy. Once sign-in and forms have a bypass, strip lets any.
    otherCookies: read-only

# Each takes half of the rules of a Free zone, so they can share one.
environments:
  prod: {}
  staging:
    hosts: [staging.example.com]
    routes:
      pages: { edgeTtl: 10s }

tests:
  - request: { url: /pricing }
    expect: { cacheable: true, route: pages }
  - request: { url: /pricing, headers: { cookie: session=abc } }
    expect: { cacheable: false }
  - request: { url: /Account/orders }
    expect: { cacheable: false, route: private }
  - request: { url: /assets/app.3f9a1c.js, headers: { cookie: session=abc } }
    expect: { cacheable: true, runsOn: rules, edgeTtl: 1y }
