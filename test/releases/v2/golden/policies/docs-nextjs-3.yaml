extends: [nextjs]
hosts: [www.example.com]
routes:
  pages: { tags: [pages], maxEdgeTtl: 1h, otherCookies: strip }
