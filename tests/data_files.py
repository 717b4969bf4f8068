"""Reading small data files in tests."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from drivers.files import Choices, read_series


def read(content, name="load_kw", timezone=None, **choices):
    """The series, and all notes as one text."""
    content = content.encode() if isinstance(content, str) else content
    zone = ZoneInfo(timezone) if timezone else None
    found = read_series(content, "data.csv", name, Choices(timezone=zone, **choices))
    return found.series[name], "\n".join(found.notes)


def table(header, values, start="2024-01-15 00:00", minutes=15, stamp="%Y-%m-%dT%H:%MZ", sep=","):
    """A row for each value, at even steps. None leaves the row out."""
    first = datetime.fromisoformat(start)
    rows = [
        f"{first + timedelta(minutes=minutes * index):{stamp}}{sep}{value}"
        for index, value in enumerate(values)
        if value is not None
    ]
    return "\n".join([header, *rows]) + "\n"
