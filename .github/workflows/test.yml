name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions: {}

concurrency:
  group: test-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: read
    # The tests run Debian's WordPress, Django, Rails, Laravel and Chromium.
    container:
      image: buildpack-deps:bookworm
      options: --init --shm-size 1g
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      # The checkout belongs to the runner's user, and the container's is root.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/setup-node@v7
        with:
          node-version: 24
      - name: Put Node 24 where .ci/run looks for it
        run: |
          mkdir -p ~/.cache/cachewright
          ln -s "$(dirname "$(dirname "$(command -v node)")")" ~/.cache/cachewright/node-24
      - uses: actions/setup-node@v7
        with:
          node-version: "20.20"
          cache: npm
      # Without a command, it only installs the CLI.
      - uses: pulumi/actions@v7
        with:
          pulumi-version: 3.248.0
      - run: .ci/run
