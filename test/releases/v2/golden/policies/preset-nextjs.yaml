extends:
  - nextjs
hosts:
  - www.example.com
