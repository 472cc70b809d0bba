# Next.js on your own origin. It marks its dynamic pages private, and those are never stored.
version: 1
signedIn:
  # Draft mode, Auth.js under its old and new names, Clerk and Supabase.
  cookies:
    [
      __prerender_bypass,
      __next_preview_data,
      "*next-auth.session-token*",
      "*authjs.session-token*",
      __session,
      "sb-*-auth-token*",
    ]

routes:
  # A React Server Component payload shares its URL with the page, and _rsc is not always there.
  - name: server-components
    match:
      headers:
        [
          rsc,
          next-router-state-tree,
          next-router-prefetch,
          next-router-segment-prefetch,
          next-action,
          x-middleware-prefetch,
          x-nextjs-data,
        ]
    cache: bypass

  - name: server-component-urls
    match: { query: [_rsc] }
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

  # A static page says s-maxage=31536000, which would outlive every release.
  # It says so behind a check in middleware too, and a route handler that reads cookies says nothing.
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    otherCookies: read-only
    edgeTtl: 1m
    staleWhileRevalidate: 1m
    staleIfError: 1h

tests:
  - request: { url: /some-page }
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
