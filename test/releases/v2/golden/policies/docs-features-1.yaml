hosts: [www.example.com]
routes:
  courses:
    match: { paths: [/courses/*] }
    cache: static
    origin: { r2: course-files }
    auth:
      cookie: token
      jwt: { jwks: "https://id.example.com/jwks.json", issuer: "https://id.example.com/", audience: courses }
  reports:
    match: { paths: [/reports/*] }
    cache: public-html
    origin: { headers: { x-origin-key: { secret: ORIGIN_KEY } } }
    auth:
      endpoint: { url: "https://api.example.com/may-read", remember: 1m, meter: true }
