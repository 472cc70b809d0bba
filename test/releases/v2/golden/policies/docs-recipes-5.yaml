hosts: ["*.shops.example.com"]
signedIn: { cookies: [session] }
routes:
  pages:
    match: { paths: [/*] }
    cache: public-html
    origin: { tenantHeader: x-tenant }
    key: { ignoreTracking: strip }
    otherCookies: read-only
