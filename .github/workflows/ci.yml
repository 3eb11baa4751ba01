name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  python:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/run also installs from the repository's own URL.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  julia:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        # juliacall takes Julia 1.12 only with a Python that is built on OpenSSL 3.5.
        julia: ["1.10", "1.11"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: julia-actions/setup-julia@v2
        with:
          version: ${{ matrix.julia }}
      - name: Test FlexVL from Julia alone
        run: julia --project=julia -e 'using Pkg; Pkg.test()'
      - name: Set up the engine as a user would
        run: |
          pip install -e ".[test]"
          pyflexvl doctor --install
      - name: Test the engine from Python
        run: pytest -k "julia and not test_the_julia_package"
        env:
          PYFLEXVL_REQUIRE_JULIA: "1"
