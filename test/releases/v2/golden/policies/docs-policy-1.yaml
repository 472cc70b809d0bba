version: 1
hosts: [www.example.com]
signedIn: { cookies: [session] }
routes:
  private: { match: { paths: [/login, /account, /account/*] }, cache: bypass }
  assets: { match: { paths: [/assets/*] }, cache: static-forever }
  pages: { match: { paths: [/*] }, cache: public-html, edgeTtl: 10m, otherCookies: strip }
