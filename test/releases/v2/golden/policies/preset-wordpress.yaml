extends:
  - wordpress
hosts:
  - www.example.com
