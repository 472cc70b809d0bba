hosts: [www.example.com]
signedIn: { cookies: [sessionid] }
otherCookies: strip
routes:
  forms: { match: { paths: [/login*, /oauth/*, /contact*] }, cache: bypass }
  pages: { match: { paths: [/*] }, cache: public-html, key: { ignoreTracking: strip } }
