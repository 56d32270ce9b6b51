"""Information theory of the channels, in NumPy and SciPy. Internal."""
