extends:
  - api
hosts:
  - www.example.com
routes:
  keys-in-urls:
    cache: bypass
  health:
    cache: bypass
  endpoints:
    tags:
      - site
