"""How good a scheme is, without simulating it. Internal."""
