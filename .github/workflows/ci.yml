# The targets of .ci/run, side by side. Each builds the environment that it needs.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        target:
          - lint
          - docs
          - test
          - test-slow
          - test-torch
          - test-cuda
          - test-oldest
          - test-install
          - demo
          - tutorials
          - tutorials-torch
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: make ${{ matrix.target }}
