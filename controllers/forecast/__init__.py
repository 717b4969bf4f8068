"""Forecasts of load, PV, temperature, heat and prices, from the past and what is supplied."""
