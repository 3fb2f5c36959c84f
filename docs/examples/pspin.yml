name: pspin
on: [push, pull_request]
permissions:
  contents: read
jobs:
  regress:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install "$PSPIN"
        env:
          PSPIN: ${{ vars.PSPIN }}
      - uses: actions/cache@v4
        with:
          path: history
          key: pspin-history-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: pspin-history-
      - run: cc -O2 -o heatbath heatbath.c -lm
      - run: pspin regress --suite suite.toml
      - if: ${{ !cancelled() }}
        run: cat latest/summary.md >> "$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: pspin-report-${{ github.run_attempt }}
          path: latest
