"""A stochastic dynamic programme over stored energy and the way the day is turning out."""
