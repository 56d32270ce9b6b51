"""The design of a whole transmitter. Internal."""
