hosts: [www.example.com]
routes:
  media: { match: { paths: [/media/*] }, cache: static, origin: { r2: my-media } }
  files:
    match: { paths: [/files/*] }
    cache: static
    origin:
      url: https://files.example.net
      headers: { authorization: { secret: FILES_TOKEN } }
