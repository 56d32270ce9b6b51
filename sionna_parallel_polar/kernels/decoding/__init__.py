"""The compiled decoders. Internal."""
