"""Saved JSON replies of the web services that the feeds use."""

from drivers.feeds import amber, energy_charts, octopus, open_meteo, solcast
from drivers.files.choices import Found
from plant.errors import InputError

# Each by a key that only its replies have.
_PARSERS = {
    '"unix_seconds"': ("Energy-Charts", energy_charts.parse_energy_charts),
    '"value_inc_vat"': ("Octopus Energy", octopus.parse_octopus),
    '"perKwh"': ("Amber", amber.parse_amber),
    '"utc_offset_seconds"': ("Open-Meteo", open_meteo.parse_open_meteo),
    '"pv_estimate"': ("Solcast", solcast.parse_solcast),
}


def read_reply(text: str, source: str) -> Found:
    for key, (publisher, parse) in _PARSERS.items():
        if key in text:
            if published := parse(text.encode(), source):
                return Found(published, [f"read as a reply from {publisher}"])
            raise InputError(f"{source}: this reply from {publisher} holds no value")
    known = ", ".join(publisher for publisher, _ in _PARSERS.values())
    raise InputError(f"{source}: JSON is read only as a reply with values from one of {known}")
