"""Decisions: forecasts, planners and the supervisor. No clock, network or database."""
