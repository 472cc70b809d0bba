extends: [wordpress-rules]
hosts: [www.example.com]
signedIn: { cookies: [PHPSESSID] }
routes:
  pages: { otherCookies: strip }
