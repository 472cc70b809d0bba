extends: [nextjs]
hosts: [www.example.com]
signedIn: { cookies: [experiment] }
routes:
  guarded: { match: { paths: [/members, /members/*] }, cache: bypass }
  # It redirects to /en or /de by Accept-Language. Those are cached.
  choose-language: { match: { paths: [/] }, cache: bypass }
  pages: { otherCookies: strip }
