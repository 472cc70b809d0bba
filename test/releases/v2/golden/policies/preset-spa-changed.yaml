extends:
  - spa
hosts:
  - www.example.com
routes:
  api:
    cache: bypass
  hashed:
    tags:
      - site
  files:
    tags:
      - site
  pages:
    tags:
      - site
