extends:
  - rails
hosts:
  - www.example.com
