extends:
  - wordpress-rules
hosts:
  - www.example.com
