"""The supervisor, which wraps every controller and every override.

Its order: device and hard SoC limits, then grid limits, then the white SoC band, then the wish.
"""
