extends:
  - nextjs
hosts:
  - www.example.com
routes:
  server-components:
    cache: bypass
  server-component-urls:
    cache: bypass
  internal-headers:
    cache: bypass
  api:
    cache: bypass
  hashed:
    tags:
      - site
  images:
    tags:
      - site
  pages:
    tags:
      - site
