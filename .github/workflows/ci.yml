name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          fetch-depth: 0 # The tests build each release from the history.
      - uses: actions/setup-go@v6
        with:
          go-version: ~1.26.8 # At least what each go.mod asks for, those in tests/tools included.
          check-latest: true
      - uses: mamba-org/setup-micromamba@v2 # For the Python SDK.
        with:
          init-shell: none
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/mcpgate
            !~/.cache/mcpgate/go-image
          key: tools-${{ hashFiles('tests/tools/*/go.sum', 'tests/tools/node/package-lock.json', 'tests/tools/python/packages.txt') }}
      # The Compose tier needs root, and this way all tiers share one cache.
      - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" .ci/run
