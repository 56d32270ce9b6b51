"""One code for a channel that changes from frame to frame. Internal."""
