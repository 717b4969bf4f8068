"""Simultaneous estimation and control, after Copp, Nguyen and Byrne.

Energies in this package are shares of the site file's `capacity_kwh`, unless they end in a unit.
"""
