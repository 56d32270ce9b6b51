"""Monte-Carlo runs on the compiled kernels, with results and checkpoints. Internal."""
