# Next.js on your own origin. Only what it marks as cacheable is stored.
version: 1
signedIn:
  cookies:
    # Draft mode.
    - __prerender_bypass
    - __next_preview_data
    # Its own guide, Auth.js under both names, Better Auth, Clerk and Firebase, and Supabase.
    - session
    - "*next-auth.session-token*"
    - "*authjs.session-token*"
    - "*better-auth.session*"
    - "__session*"
    - "sb-*-auth-token*"
    # Auth0, WorkOS, Kinde, Lucia and Payload.
    - "appSession*"
    - wos-session
    - "access_token*"
    - auth_session
    - payload-token

# A navigation's payload differs from the page by this parameter alone.
keepQuery: [_rsc]

# The router's own. _rsc is a hash of their values, and /_next/data is a path of its own.
trustHeaders: [rsc, next-router-state-tree, next-router-prefetch, next-router-segment-prefetch, next-url, x-nextjs-data]

routes:
  # Older versions respond with a payload whatever the URL, so it is cached only where _rsc gives it a key of its own.
  - name: server-components
    match:
      headers: [rsc, next-router-state-tree, next-router-prefetch, next-router-segment-prefetch, x-nextjs-data]
      not: [{ query: [_rsc], headers: [rsc] }, { paths: [/_next/data/*] }]
    cache: bypass

  # Nor may a page take a payload's place.
  - name: server-component-urls
    match: { query: [_rsc], not: { headers: [rsc] } }
    cache: bypass

  # With these, some versions give another response for the same URL, or skip the middleware.
  - name: internal-headers
    match:
      headers:
        [
          next-action,
          x-middleware-prefetch,
          x-middleware-subrequest,
          x-now-route-matches,
          x-matched-path,
          x-invoke-status,
        ]
    cache: bypass

  - name: api
    match: { paths: [/api, /api/*] }
    cache: bypass

  - name: hashed
    match: { paths: [/_next/static/*] }
    cache: static-forever

  # The query is the image, and the format follows Accept.
  - name: images
    match: { paths: [/_next/image, /_next/image/] }
    cache: respect-origin

  # A static page says s-maxage=31536000, which would outlive every release. It says so behind a check in
  # middleware too, so no request with a cookie fills the cache. A route handler that reads cookies says nothing.
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    otherCookies: read-only
    requirePublic: true
    maxEdgeTtl: 1m
    staleWhileRevalidate: 1m
    staleIfError: 1h

tests:
  - request: { url: /some-page }
    response: { headers: { cache-control: s-maxage=31536000 } }
    expect: { cacheable: true, stored: true }
  - name: a dynamic page is not stored
    request: { url: /dashboard }
    response: { headers: { cache-control: "private, no-cache, no-store, max-age=0, must-revalidate" } }
    expect: { stored: false }
  - name: a server component payload never takes the page's place
    request: { url: /some-page, headers: { rsc: "1" } }
    expect: { cacheable: false }
  - request: { url: "/some-page?_rsc=1a2b3" }
    expect: { cacheable: false }
  - name: draft mode goes to the origin
    request: { url: /some-page, headers: { cookie: __prerender_bypass=abc } }
    expect: { cacheable: false }
  - request: { url: /some-page, headers: { cookie: __Secure-authjs.session-token.0=abc } }
    expect: { cacheable: false }
  - name: an optimised image is stored
    request: { url: "/_next/image?url=%2Fa.png&w=640&q=75" }
    response: { headers: { cache-control: "public, max-age=14400, must-revalidate", vary: Accept } }
    expect: { route: images, stored: true }
