"""What is sent: frame formats, modes, schemes and channel knowledge. Internal."""
