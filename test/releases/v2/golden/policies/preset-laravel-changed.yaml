extends:
  - laravel
hosts:
  - www.example.com
routes:
  signed:
    cache: bypass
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
