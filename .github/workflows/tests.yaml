# The quick tests on Linux, macOS and Windows. This has not run yet: see docs/install.md.
name: Quick tests
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, extras: "workflow,dev" }
          - { os: macos-latest, extras: "workflow,dev" }
          # The workflow does not run on Windows.
          - os: windows-latest
            extras: dev
            skip: --ignore tests/study --ignore tests/workflow --ignore tests/analysis/test_in_jobs.py
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install --constraint envs/requirements.txt --editable ".[${{ matrix.extras }}]"
      - run: python -m pytest --numprocesses auto ${{ matrix.skip }}
