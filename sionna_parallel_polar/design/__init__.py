"""The three design functions, and the designs that they return. Internal."""
