"""After a failure: what is seen in the draws, and the cause if one account beats its rivals. See docs/diagnosis.md."""
