"""The one way to measure a distance at any n. docs/estimate.md and docs/bounds.md derive it.

A witness has a statistic of a state, and rows to compare the draws with: reference draws, or the
draws themselves after a reversible move. One part of the rows picks the statistic and its set, and
another part scores it. That score gives a p-value, a lower bound and an estimate.
"""
