extends:
  - django
hosts:
  - www.example.com
routes:
  accounts:
    cache: bypass
  static:
    tags:
      - site
  pages:
    tags:
      - site
