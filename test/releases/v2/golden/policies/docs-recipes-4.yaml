extends: [api]
hosts: [api.example.com]
routes:
  prices: { match: { paths: [/v1/prices] }, cache: micro, staleWhileRevalidate: 15s, staleIfError: 10m }
