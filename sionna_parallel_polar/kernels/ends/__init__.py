"""The operations of a design's transmitter and receivers. Internal."""
