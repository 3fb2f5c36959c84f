name: CI

# No concurrency group: GitHub keeps one waiting run for each, and would drop the others of a burst.
on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Restore the history
        run: bash .ci/history restore
      - name: Test, and compare with the baseline
        run: bash .ci/run
      - name: Post the summary
        if: ${{ !cancelled() && hashFiles('reports/latest/summary.md') != '' }}
        run: cat reports/latest/summary.md >> "$GITHUB_STEP_SUMMARY"
      - name: Upload the report
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: regression-report
          path: reports/latest
          overwrite: true  # a job that is run again uploads under the same name
      - name: Hand over this commit's run
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: run
          path: reports/history/${{ github.sha }}.json
          overwrite: true

  # Apart from the tests, so that no dependency's code runs with the right to push.
  history:
    needs: tox
    if: ${{ !cancelled() && github.event_name == 'push' }}
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          name: run
          path: reports/history
      - run: bash .ci/history save
