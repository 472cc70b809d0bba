hosts: [www.example.com]
signedIn: { cookies: [session] }
routes:
  drafts:
    match: [{ query: { view: [draft, "rev-*"] } }, { cookies: { mode: preview } }]
    cache: bypass
  unkeyed: { match: { headers: [rsc], not: { query: [_rsc] } }, cache: bypass }
  pages: { match: { paths: [/*] }, cache: public-html, key: { ignoreTracking: strip }, otherCookies: read-only }
