# Django. A view that touches the session or the user says Vary: Cookie, so other cookies are kept from pages.
# A view that reads a cookie of your own needs that cookie under signedIn, or a bypass.
version: 1
signedIn:
  # A form holds a token for the visitor's CSRF cookie, and a message or a chosen language is one visitor's too.
  cookies: ["*sessionid", "*csrftoken", messages, django_language]

routes:
  - name: accounts
    match: { paths: [/admin, /admin/*, /accounts, /accounts/*, /api, /api/*] }
    cache: bypass

  # No view responds here.
  - name: static
    match: { paths: [/static/*] }
    cache: static
    otherCookies: trust

  # Uploads under /media stay here, since a view may guard them.
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    otherCookies: strip
    respectNoCache: true
    key: { ignoreTracking: strip }
    staleWhileRevalidate: 1m
    staleIfError: 1h

tests:
  - request: { url: /some-page/, headers: { cookie: _ga=1 } }
    expect: { cacheable: true }
  - request: { url: /some-page/, headers: { cookie: sessionid=abc } }
    expect: { cacheable: false }
  - request: { url: /some-page/, headers: { cookie: __Host-csrftoken=abc } }
    expect: { cacheable: false }
  - request: { url: /accounts/login/ }
    expect: { cacheable: false }
  - name: a form's first token is not stored
    request: { url: /contact/ }
    response: { headers: { set-cookie: csrftoken=abc } }
    expect: { stored: false }
