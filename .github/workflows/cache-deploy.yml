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
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - run: npx cachewright check
      - uses: pulumi/actions@v6
        with:
          command: up
          stack-name: staging
        env:
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_API_TOKEN }}
      - name: Hold the live site against the policy
        run: sleep 30 && npx cachewright audit --verify --env staging

  # Give the prod environment required reviewers in the repository's settings, and this waits for them.
  prod:
    needs: staging
    runs-on: ubuntu-latest
    environment: prod
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - run: npx cachewright check
      - uses: pulumi/actions@v6
        with:
          command: up
          stack-name: prod
        env:
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_API_TOKEN }}
      - name: Hold the live site against the policy
        run: sleep 30 && npx cachewright audit --verify --env prod
