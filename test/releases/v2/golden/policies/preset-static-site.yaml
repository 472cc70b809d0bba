extends:
  - static-site
hosts:
  - www.example.com
