name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

# One run at a time on a branch, so that each starts from the history that the last one saved.
concurrency:
  group: ci-${{ github.ref }}

jobs:
  tox:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Restore the history
        uses: actions/cache/restore@v4
        with:
          path: reports/history
          key: history-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: history-
      - name: Test, and compare with the baseline
        run: bash .ci/run
      - name: Save the history
        if: ${{ !cancelled() && hashFiles('reports/history/*.json') != '' }}
        uses: actions/cache/save@v4
        with:
          path: reports/history
          key: history-${{ github.run_id }}-${{ github.run_attempt }}
      - name: Post the summary
        if: ${{ !cancelled() && hashFiles('reports/latest/summary.md') != '' }}
        run: cat reports/latest/summary.md >> "$GITHUB_STEP_SUMMARY"
      - name: Upload the report
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: regression-report
          path: reports/latest
