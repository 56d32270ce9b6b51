"""The tensor engine, which XLA and a GPU can run. Internal."""
