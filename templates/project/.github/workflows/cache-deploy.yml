name: Cache deploy

on:
  push:
    branches: [main]

permissions: {}

# One deploy at a time, and none is cut off half-way.
concurrency:
  group: cache-deploy
  cancel-in-progress: false

jobs:
  staging:
    runs-on: ubuntu-latest
    environment: staging
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npx cachewright check
      - uses: pulumi/actions@v7
        with:
          command: up
          stack-name: staging
        env:
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_API_TOKEN }}
      - name: Compare the live site with the policy
        run: sleep 30 && npx cachewright audit --verify --env staging

  # This waits for the prod environment's required reviewers, which a private repository has only on GitHub Enterprise.
  # Without them it runs as soon as staging is verified. To start it by hand instead, add `workflow_dispatch:` to `on`,
  # and `if: github.event_name == 'workflow_dispatch' && github.ref == 'refs/heads/main'` here.
  prod:
    needs: staging
    runs-on: ubuntu-latest
    environment: prod
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npx cachewright check
      - uses: pulumi/actions@v7
        with:
          command: up
          stack-name: prod
        env:
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_API_TOKEN }}
      - name: Compare the live site with the policy
        run: sleep 30 && npx cachewright audit --verify --env prod
