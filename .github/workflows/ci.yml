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
  check:
    runs-on: ${{ vars.RUNNER || 'ubuntu-latest' }}
    timeout-minutes: 60
    env:
      # The real recordings and published checkpoints are not in the repository. On a runner that has
      # them, set the repository's variables RUNNER and SLEEPZOO_TEST_DATA.
      SLEEPZOO_TEST_DATA: ${{ vars.SLEEPZOO_TEST_DATA || 'none' }}
      # PyTorch's own index of CPU builds.
      TORCH_INDEX: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          # The last is python3; `make test-python3.13` uses the other.
          python-version: |
            3.13
            3.11
      - name: Say what is not tested
        if: env.SLEEPZOO_TEST_DATA == 'none'
        run: echo "::warning::The tests on real recordings and published checkpoints are skipped."
      - run: .ci/run
