"""Users' files: safe writing, versioned JSON, and the readers of gains. Internal."""
