extends:
  - wordpress-rules
hosts:
  - www.example.com
routes:
  admin:
    cache: bypass
  wp-folder:
    cache: bypass
  dynamic:
    cache: bypass
  scripts:
    cache: bypass
  assets:
    tags:
      - site
  wp-files:
    tags:
      - site
  wp-favicon:
    tags:
      - site
  pages:
    tags:
      - site
