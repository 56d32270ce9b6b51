"""The kernels on an NVIDIA GPU: a compiler to PTX, and a target that launches it. Internal."""
