extends:
  - wordpress
hosts:
  - www.example.com
routes:
  admin:
    cache: bypass
  dynamic:
    cache: bypass
  scripts:
    cache: bypass
  assets:
    tags:
      - site
  pages:
    tags:
      - site
