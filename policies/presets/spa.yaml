# A single-page app: one index for every path, hashed bundles, and an API beside it.
# Where the origin returns 404 for the app's own paths, add spaFallback: /index.html to the route "pages".
version: 1
# The index is the same for everyone. Name your login cookie if the origin renders anything by it.
# Until then, no page or document that a back end makes for a cookie is stored.
signedIn: { cookies: [] }

routes:
  - name: api
    match: { paths: [/api, /api/*, /auth/*, /graphql] }
    cache: bypass

  # Vite and Create React App put files with a content hash in their names here.
  - name: hashed
    match: { paths: [/assets/*, /static/js/*, /static/css/*, /static/media/*] }
    cache: static-forever

  # Other scripts stay with the pages: a service worker must not lag behind a release.
  - name: files
    match: { extensions: [png, jpg, jpeg, gif, webp, avif, svg, ico, woff, woff2, mp4, webm, pdf] }
    cache: static
    otherCookies: trust-media

  # Short, because an old index names bundles that a release has removed.
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    edgeTtl: 1m
    otherCookies: read-only

tests:
  - request: { url: /some/page }
    expect: { cacheable: true }
  - request: { url: /api/me }
    expect: { cacheable: false }
  - name: a document that was made for a cookie is not shared
    request: { url: /invoices/1001.pdf, headers: { cookie: login=abc } }
    response: { headers: { content-type: application/pdf } }
    expect: { stored: false }
  - name: the index is not stored in place of a missing bundle
    request: { url: /assets/index-0a1b2c3d.js }
    response: { headers: { content-type: text/html } }
    expect: { stored: false }
