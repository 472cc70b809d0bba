hosts: [www.example.com, example.com]
canonicalHost: www.example.com
securityHeaders: true
signedIn: { cookies: [session] }
routes:
  docs:
    match: { paths: [/docs, /docs/*] }
    cache: public-html
    key: { ignoreTracking: strip }
    otherCookies: strip
    origin: { url: "https://docs.example.net", rewrite: { from: /docs, to: / } }
  app:
    match: { paths: [/*] }
    cache: public-html
    key: { ignoreTracking: strip }
    otherCookies: read-only
    spaFallback: /index.html
    inject: { head: '<script defer src="/stats.js"></script>' }
    outagePage: <h1>Back soon</h1>
