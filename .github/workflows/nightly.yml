# Takes the measurements of trust whole, and looks where a gate with one seed does not: the run's number chooses the seeds.
name: Nightly

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  trust:
    runs-on: ubuntu-latest
    timeout-minutes: 350
    strategy:
      fail-fast: false
      matrix:
        measurement: [mutants, steady, repeat, seeds, day, flood, fuzz, race]
    env:
      MEASUREMENT: ${{ matrix.measurement }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - run: tools/trust whole "$MEASUREMENT"
      - if: failure() && matrix.measurement == 'fuzz'
        uses: actions/upload-artifact@v4
        with:
          name: fuzz-inputs
          path: "**/testdata/fuzz/"

  protocol:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        protocol: [riptide, mockets, pool, pomelo, sixtynine]
    env:
      PROTOCOL: ${{ matrix.protocol }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-go@v6
        with:
          go-version-file: go.mod
      - run: go build -o conform ./cmd/conform && mkdir reports
      - name: Run the specs with 50 new seeds
        run: |
          for seed in $(seq $((GITHUB_RUN_NUMBER * 50)) $((GITHUB_RUN_NUMBER * 50 + 49))); do
            ./conform run --reference --protocol "$PROTOCOL" --strict --seed "$seed" \
              --json reports/specs.json --html reports/specs.html --pcap reports/captures
          done
      - name: Simulate a bad network with 1,000 new seeds
        if: ${{ !cancelled() }}
        run: |
          first=$((GITHUB_RUN_NUMBER * 1000))
          ./conform sim "$PROTOCOL" --impair "delay 40ms 20ms loss 5% duplicate 1%" --seeds "$first..$((first + 999))" --html reports/sim.html
      - name: Fuzz the reference server over its socket
        if: ${{ !cancelled() }}
        run: ./conform fuzz --target "./conform serve $PROTOCOL" --protocol "$PROTOCOL" --time 10m --seed "$GITHUB_RUN_NUMBER"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: nightly-${{ matrix.protocol }}
          path: reports
