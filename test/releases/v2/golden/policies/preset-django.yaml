extends:
  - django
hosts:
  - www.example.com
