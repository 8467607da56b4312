name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  without-r:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.libraries }} libraries
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.13"]
        libraries: [newest]
        include:
          - { os: ubuntu-latest, python: "3.11", libraries: oldest }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install OpenMP, which LightGBM and XGBoost need
        if: runner.os == 'macOS'
        run: brew install libomp
      - name: Hold each dependency to the oldest release that pyproject.toml allows
        if: matrix.libraries == 'oldest'
        run: |
          python - >"$RUNNER_TEMP/oldest.txt" <<'END'
          import tomllib
          with open("pyproject.toml", "rb") as file:
              for requirement in tomllib.load(file)["project"]["dependencies"]:
                  print(requirement.replace(">=", "=="))
          print("pyarrow<18")  # The newest needs NumPy 2, but does not declare it.
          END
          echo "PIP_CONSTRAINT=$RUNNER_TEMP/oldest.txt" >>"$GITHUB_ENV"
      - run: python -m pip install --editable ".[dev]"
      - run: python vignettes/demo.py
      - run: python -m pytest -q -n 2 --dist loadfile

  with-r:
    name: With R, the linters and the site
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
