extends:
  - woocommerce
hosts:
  - www.example.com
routes:
  shop:
    cache: bypass
  shop-actions:
    cache: bypass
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
