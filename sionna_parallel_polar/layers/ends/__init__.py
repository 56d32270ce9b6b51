"""Layers that are a whole end of a link, from payloads to what is sent or back."""
