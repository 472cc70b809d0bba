version: 1
hosts: [www.example.com]
signedIn: { cookies: [session] }
routes:
  - { name: private, match: { paths: [/login, /account, /account/*] }, cache: bypass }
  - { name: assets, match: { paths: [/assets/*] }, cache: static-forever }
  - name: pages
    match: { paths: [/*] }
    cache: public-html
    staleIfError: 1d
    key: { ignoreTracking: strip }
    otherCookies: strip
