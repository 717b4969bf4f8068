"""Stores surplus PV and covers the load, whatever the price."""
