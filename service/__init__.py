"""Wiring: the loops, the store, the API, the web page, the backtest and the command line."""
