extends:
  - laravel
hosts:
  - www.example.com
