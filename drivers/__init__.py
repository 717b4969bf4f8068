"""The outside world: devices, the simulated plant, files, feeds and grid operators."""
