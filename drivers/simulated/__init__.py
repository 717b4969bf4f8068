"""The simulated plant, and the recorded or generated data that drives it."""
