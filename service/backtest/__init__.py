"""Scores the live control code on recorded data, with another clock and another driver."""
