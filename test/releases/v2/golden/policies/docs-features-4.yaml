hosts: [www.example.com]
worker: { hooks: ./hooks.ts, tracing: true }
routes:
  cards: { match: { paths: [/cards/*] }, cache: static, runOn: worker }
