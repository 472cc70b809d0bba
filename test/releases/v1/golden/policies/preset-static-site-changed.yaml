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
  pages:
    tags:
      - site
