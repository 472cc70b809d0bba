extends:
  - rails
hosts:
  - www.example.com
routes:
  framework:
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
