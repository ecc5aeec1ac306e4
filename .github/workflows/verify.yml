name: verify

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1"  # No version is pinned, so each week's run installs the newest dependencies.
  workflow_dispatch:

permissions:
  contents: read

jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
          cache: pip
      - run: python3 noxfile.py -s verify
      - name: Show the verdicts on the run's page
        if: ${{ !cancelled() }}
        run: grep -v '^<img ' reports/latest/report.md >> "$GITHUB_STEP_SUMMARY"
      - name: Upload the report and junit.xml
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: report
          path: reports/latest/

  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - run: .ci/run

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq --no-install-recommends texlive-latex-base
      - run: python3 noxfile.py -s lowest

  quick:
    name: quick (${{ matrix.system }}, Python ${{ matrix.python }})
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, python: "3.x" }
          - { system: macos-latest, python: "3.12" }
          - { system: macos-15-intel, python: "3.12" }
          - { system: windows-latest, python: "3.12" }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - run: python noxfile.py -s verify -- --quick
      - name: Upload the report of a failure
        if: ${{ failure() }}
        uses: actions/upload-artifact@v7
        with:
          name: report-${{ matrix.system }}
          path: reports/latest/

  # The tests fail where a library has moved a private name, which costs a user only speed.
  newest:
    if: ${{ github.event_name == 'schedule' || github.event_name == 'workflow_dispatch' }}
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.x"
          check-latest: true
      - run: .ci/run
