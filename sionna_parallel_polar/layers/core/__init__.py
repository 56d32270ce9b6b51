"""What all layers build on: placement, Sionna's conventions and tracing."""
