"""What a site is: its file, readings, setpoints, time series, tariffs and physics."""
