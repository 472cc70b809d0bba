name: cachewright
description: Deploys policies/site.yaml to a Cloudflare zone
main: infra/index.ts
runtime:
  name: nodejs
  options:
    typescript: false
    nodeargs: "--import tsx"
