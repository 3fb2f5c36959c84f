"""`pspin claims`: the paper's quantitative statements, each held against a measurement."""
