name: CI

on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: "17 4 * * 1" # New vulnerabilities and browsers arrive without a commit.

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # .ci/programs installs Debian's browsers, which Ubuntu has only as snaps.
    container:
      image: golang:1.26-bookworm
      # --init reaps what killed servers leave behind. Browsers need more shared memory than Docker's 64 MB.
      options: --init --shm-size=2g
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # The tests build the commits of the releases.
          persist-credentials: false
      - name: Let root use the runner's checkout
        run: git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/setup-node@v6
        with:
          node-version: 22 # oidc-provider supports none older.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - run: make ci

  govulncheck:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true # The standard library is checked too.
      - run: make govulncheck
