hosts: [app.example.com]
signedIn: { cookies: [] }
routes:
  bundles: { match: { paths: [/assets/*] }, cache: static-forever, origin: { r2: app-build } }
  pages: { match: { paths: [/*] }, cache: micro, origin: { r2: app-build }, spaFallback: /index.html }
