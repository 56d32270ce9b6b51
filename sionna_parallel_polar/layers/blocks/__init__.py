"""Layers that do one step of a link."""
