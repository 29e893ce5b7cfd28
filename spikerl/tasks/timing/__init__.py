"""Tasks on a fixed list of input patterns, scored by when the outputs fire."""
