"""Time series from files, as people and publishers save them."""

from drivers.files.choices import Choices, Found
from drivers.files.reader import read_data, read_series

__all__ = ["Choices", "Found", "read_data", "read_series"]
