"""Finding a scheme: powers, subcodes, bit loading and shaping. Internal."""
