extends:
  - api
hosts:
  - www.example.com
