extends:
  - static-site
hosts:
  - www.example.com
routes:
  hashed:
    tags:
      - site
  files:
    tags:
      - site
  other-service-workers:
    cache: bypass
  pages:
    tags:
      - site
