"""Questions that take many designs, or designs and simulations. Internal."""
