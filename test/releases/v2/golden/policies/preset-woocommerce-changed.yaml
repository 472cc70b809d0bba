extends:
  - woocommerce
hosts:
  - www.example.com
routes:
  shop:
    cache: bypass
  shop-in-folder:
    cache: bypass
  shop-actions:
    cache: bypass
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
