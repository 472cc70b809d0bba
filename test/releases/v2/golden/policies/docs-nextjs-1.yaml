extends: [nextjs]
hosts: [www.example.com]
signedIn: { cookies: [my-session] }
routes:
  sign-in: { match: { paths: [/login, /auth/*] }, cache: bypass }
  pages: { otherCookies: strip }
