# This file is valid by GitHub's schema, but has not been run on GitHub.
name: Lint and tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # make compat takes the released notebooks from the history
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make lint
      # The reference files are not ours to distribute. With CI unset, their tests skip.
      - run: env -u CI make test examples compat
