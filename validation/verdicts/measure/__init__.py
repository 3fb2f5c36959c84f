"""From evidence and truth to findings: p-values, an interval and an estimate. findings.py is the way in."""
