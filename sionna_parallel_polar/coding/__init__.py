"""What a code is, apart from any channel: frozen set, CRC and rate matching. Internal."""
