"""What the points of meter, inverter and storage models say about grid, PV and battery."""

import re
from collections.abc import Iterable, Mapping

from drivers.modbus.control import Values
from drivers.sunspec.models import Points, number

METERS = (201, 202, 203, 204, 211, 212, 213, 214)
INVERTERS = (101, 102, 103, 111, 112, 113, 701)
DC_INPUTS = (160, 714)
STORAGE = (124, 713, 802)
RATINGS = (120, 121, 702)

Models = Mapping[int, Points]

_STORAGE_MODULE = re.compile(r"\s*St ?(Dis)?Cha", re.IGNORECASE)  # "StCha 3", "ST DISCHA"
_PV_PORT, _STORAGE_PORT = 0, 1
_RESTING_STATES = (1, 2, 3, 6, 7, 8)  # St of 10x and 11x: all but producing and throttled
_BANK_OFFLINE = (1, 99)  # State of 802: disconnected, fault


def grid_values(meter: Points, sign: int) -> Values:
    values: Values = {
        "voltage_v": number(meter, "PhVphA", "PhV"),
        "frequency_hz": number(meter, "Hz"),
    }
    signed = {"grid_w": number(meter, "W")}
    for index, phase in enumerate("ABC", start=1):
        signed[f"l{index}_w"] = number(meter, f"Wph{phase}")
        signed[f"l{index}_a"] = number(meter, f"Aph{phase}")
    return values | {name: None if v is None else sign * v for name, v in signed.items()}


def rated_w(models: Models) -> float | None:
    """What percentages of inverter power refer to: its set maximum, or else its nameplate."""
    ratings = (
        number(models.get(702, {}), "WMax", "WMaxRtg"),
        number(models.get(121, {}), "WMax"),
        number(models.get(120, {}), "WRtg"),
    )
    return next(filter(None, ratings), None)


def has_battery(models: Models) -> bool:
    """A listed storage model is not enough: PV inverters list empty ones."""
    return bool(
        number(models.get(124, {}), "WChaMax")
        or number(models.get(713, {}), "WHRtg")
        or number(models.get(713, {}), "SoC")
        or number(models.get(802, {}), "WHRtg", "SoC")
        or _dc_inputs_w(models)[1]
    )


def has_strings(models: Models) -> bool:
    """A battery inverter may list PV inputs that it does not have."""
    strings, storage = _dc_inputs_w(models)
    return _total(strings) is not None or bool(strings and storage)


def ac_w(models: Models) -> float | None:
    """Of the first inverter model that has a value: some devices list two."""
    powers = (number(models.get(model_id, {}), "W") for model_id in INVERTERS)
    return next((power for power in powers if power is not None), None)


def is_resting(models: Models) -> bool:
    """Whether an inverter says that it produces nothing, as at night, when W may have no value."""
    connection = number(models.get(122, {}), "PVConn")
    states = [number(models.get(model_id, {}), "St") for model_id in INVERTERS if model_id != 701]
    return (
        any(state in _RESTING_STATES for state in states)
        or number(models.get(701, {}), "St") == 0
        or (connection is not None and not int(connection) & 0b100)
    )


def hybrid_w(models: Models) -> tuple[float | None, float | None]:
    """PV and battery power behind one inverter, whose AC power is the two together."""
    strings, storage = _dc_inputs_w(models)
    pv, ac = _total(strings), ac_w(models)
    battery = _total(storage) if storage else number(models.get(802, {}), "W")
    if ac is not None and battery is not None and pv is None:
        pv = max(0.0, ac - battery)
    elif ac is not None and pv is not None and battery is None and not storage:
        battery = ac - pv
    return pv, battery


def _dc_inputs_w(models: Models) -> tuple[list[float | None], list[float | None]]:
    """The power of each PV input, and of each battery input with discharge positive."""
    strings: list[float | None] = []
    storage: list[float | None] = []
    modules = _repeats(models.get(160, {}))
    if "Symo Hybrid" in str(models.get(1, {}).get("Md")):
        del modules[1:]  # this Fronius lists its battery as "String 2", with no sign
    for module in modules:
        power, label = number(module, "DCW"), _STORAGE_MODULE.match(str(module["IDStr"]))
        if label is None:
            strings.append(power)
        else:
            storage.append(power if power is None or label[1] else -power)
    ports = _repeats(models.get(714, {}))
    return (
        strings or [number(port, "DCW") for port in ports if port["PrtTyp"] == _PV_PORT],
        storage or [number(port, "DCW") for port in ports if port["PrtTyp"] == _STORAGE_PORT],
    )


def _repeats(points: Points) -> list[Points]:
    groups: dict[str, Points] = {}
    for name, value in points.items():
        group, dot, point = name.partition("].")
        if dot:
            groups.setdefault(group, {})[point] = value
    return list(groups.values())


def _total(powers: Iterable[float | None]) -> float | None:
    """Inputs that are not fitted or idle have no value."""
    known = [power for power in powers if power is not None]
    return sum(known) if known else None


def storage_values(models: Models) -> Values:
    percents = (
        number(models.get(802, {}), "SoC"),
        number(models.get(713, {}), "SoC"),
        number(models.get(124, {}), "ChaState"),
    )
    return {
        "soc": next((percent / 100 for percent in percents if percent is not None), None),
        "charge_limit_w": _limit_w(models, "WChaRteMax", "AChaMax"),
        "discharge_limit_w": _limit_w(models, "WDisChaRteMax", "ADisChaMax"),
    }


def _limit_w(models: Models, power_point: str, current_point: str) -> float | None:
    """The lowest of the ratings and of the BMS's present current limit."""
    bank = models.get(802, {})
    if number(bank, "State") in _BANK_OFFLINE:
        return 0.0
    amps, volts = number(bank, current_point), number(bank, "V")
    limits = (
        number(bank, power_point),
        amps * volts if amps is not None and volts else None,
        number(models.get(702, {}), power_point, f"{power_point}Rtg") or None,
        number(models.get(124, {}), "WChaMax") or None,
    )
    return min((limit for limit in limits if limit is not None), default=None)
