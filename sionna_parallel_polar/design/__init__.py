"""Code design: density evolution, mappings and the power search. Internal."""
