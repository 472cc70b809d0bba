hosts: [www.example.com]
signedIn: { cookies: [session] }
routes:
  forms: { match: { paths: [/login*, /admin*, /contact*] }, cache: bypass }
  pages:
    match: { paths: [/*] }
    cache: public-html
    edgeTtl: 1d
    originTags: surrogate-key
    key: { ignoreTracking: strip }
    otherCookies: strip
