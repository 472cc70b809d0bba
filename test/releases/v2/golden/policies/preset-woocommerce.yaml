extends:
  - woocommerce
hosts:
  - www.example.com
