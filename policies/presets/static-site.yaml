# A site of files from a generator, with no logins.
version: 1
signedIn: { cookies: [] }

routes:
  # Generators put files with a content hash in their names here.
  - name: hashed
    match:
      paths: [/_astro/*, /_next/static/*, /_nuxt/*, /_app/immutable/*]
      # It names the latest build.
      except: [/_nuxt/builds/latest.json]
    cache: static-forever

  # A service worker must not lag behind a release. Under a usual name it goes with the pages.
  - name: files
    match:
      extensions: [js, mjs, css, png, jpg, jpeg, gif, webp, avif, svg, ico, woff, woff2, ttf, otf, mp3, mp4, webm, pdf]
      except: &service-workers [/sw.js, /*/sw.js, /*-sw.js, /*worker.js, /*Worker.js]
    cache: static

  # Under any other, browsers still say what they ask for.
  - name: other-service-workers
    match: { headers: [service-worker], except: *service-workers }
    cache: bypass

  # Parts that Astro, Nuxt and SvelteKit render for each visitor, also in a site that is static otherwise.
  - name: islands
    match: { paths: ["*/_server-islands/*", "*/__nuxt_island/*", "*/_app/remote/*"] }
    cache: bypass

  - name: pages
    match: { paths: [/*] }
    cache: public-html
    staleWhileRevalidate: 1m
    staleIfError: 1d
    statusTtl: { 404: 30s }

tests:
  - request: { url: /some-page/ }
    expect: { cacheable: true, stored: true }
  - name: a missing stylesheet is not remembered
    request: { url: /style.css }
    response: { status: 404 }
    expect: { stored: false }
