extends:
  - spa
hosts:
  - www.example.com
