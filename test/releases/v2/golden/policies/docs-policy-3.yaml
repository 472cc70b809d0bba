hosts: [www.example.com]
signedIn: { cookies: [session] }
routes:
  pages: { match: { paths: [/*] }, cache: public-html, key: { ignoreTracking: strip }, otherCookies: read-only }
tests:
  - request: { url: /pricing, headers: { cookie: session=abc } }
    expect: { cacheable: false }
  - request: { url: /login }
    response: { status: 200, headers: { set-cookie: session=new } }
    expect: { stored: false }
