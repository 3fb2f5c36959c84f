"""`--tune`: the parameters of fewest rounds that meet a target, by a certificate or by a measured error."""
