"""The live service: the two loops, and all that runs beside them."""
