# Judges the reference servers as external targets, three shards each, through the action.
# To gate your own project, copy this and change the build step, the target and `uses: ./`.
name: Conformance

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  shard:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        protocol: [riptide, mockets, pool, pomelo, sixtynine]
        shard: [1, 2, 3]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - name: Build the target
        run: go build -o conform ./cmd/conform
      - uses: ./
        with:
          name: ${{ matrix.protocol }}
          target: ./conform serve ${{ matrix.protocol }} --driven
          args: --protocol ${{ matrix.protocol }} --driven --strict
          shard: ${{ matrix.shard }}/3
          fail: "false" # the verdict is the merge's

  verdict:
    needs: shard
    if: ${{ !cancelled() }} # a job that is skipped would count as passed
    runs-on: ubuntu-latest
    timeout-minutes: 10
    strategy:
      fail-fast: false
      matrix:
        protocol: [riptide, mockets, pool, pomelo, sixtynine]
    steps:
      - uses: actions/checkout@v5
      - uses: ./
        with:
          name: ${{ matrix.protocol }}
          merge: "true"
