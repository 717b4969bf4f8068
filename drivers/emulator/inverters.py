"""The emulated PV inverter and battery inverter. Generation and discharge are positive."""

import math

from drivers.emulator.faults import Faults
from drivers.emulator.sunspec import RevertTimer, Settings, SunSpecUnit, exponent_for
from drivers.sunspec.models import Points
from plant.readings import Reading
from plant.site import Site

_SLEEPING, _PRODUCING = 2, 4  # 103.St
_DISCHARGING, _CHARGING, _HOLDING = 3, 4, 6  # ChaSt
_LIMITS_CHARGE, _LIMITS_DISCHARGE = 0b01, 0b10  # 124.StorCtl_Mod
_CONNECTED = 3  # 802.State


def _ac_models(power_kw: float | None, rated_w: float, coarse: bool) -> dict[int, Points]:
    power_w = 1000 * (power_kw or 0.0)
    power: Points = {"W": power_w, "W_SF": exponent_for(rated_w, power_w) + coarse}
    return {
        103: power | {"St": _PRODUCING if power_w else _SLEEPING, "Evt1": 0},
        701: power | {"St": 1, "ConnSt": 1, "Alrm": 0},
        702: {"WMaxRtg": rated_w, "W_SF": exponent_for(rated_w)},
    }


def _timer_704(function: str, *setpoints: str) -> RevertTimer:
    fallbacks = {name: f"{name}Rvrt" for name in (*setpoints, f"{function}Ena")}
    return RevertTimer(704, f"{function}Ena", f"{function}RvrtTms", setpoints, fallbacks)


def _within(settings: Settings, low: float, high: float, *names: str) -> bool:
    return all(low <= settings[name] <= high for name in names)


class _Inverter(SunSpecUnit):
    _reading = Reading(0.0)
    _coarse = False

    def show(self, reading: Reading, faults: Faults) -> None:
        self.run_timers(reading.time)
        self._reading = reading
        self._coarse = faults.changing_scale and int(reading.time) % 2 == 0


class PvInverter(_Inverter):
    kind = "inverter"
    title = "SunSpec PV inverter"

    def __init__(self, unit_id: int, rated_kw: float) -> None:
        self._rated_w = 1000 * rated_kw
        self._timer = _timer_704("WMaxLimPct", "WMaxLimPct")
        older: Settings = {"WMaxLim_Ena": 0, "WMaxLimPct": 100, "WMaxLimPct_RvrtTms": 0}
        newer: Settings = {"WMaxLimPctEna": 0, "WMaxLimPct": 100, "WMaxLimPctRvrtTms": 0}
        newer |= {"WMaxLimPctEnaRvrt": 0, "WMaxLimPctRvrt": 100}
        older_timer = RevertTimer(123, "WMaxLim_Ena", "WMaxLimPct_RvrtTms", ("WMaxLimPct",))
        super().__init__(unit_id, {123: older, 704: newer}, older_timer, self._timer)

    def limit_kw(self) -> float | None:
        switches = ((self.settings[123], "WMaxLim_Ena"), (self.settings[704], "WMaxLimPctEna"))
        percent = min((it["WMaxLimPct"] for it, switch in switches if it[switch]), default=100)
        return None if percent >= 100 else percent / 100 * self._rated_w / 1000

    def models(self) -> dict[int, Points]:
        models = _ac_models(self._reading.pv_kw, self._rated_w, self._coarse)
        models[120] = {"DERTyp": 4, "WRtg": self._rated_w, "WRtg_SF": exponent_for(self._rated_w)}
        models[123] = {"WMaxLimPct_SF": -2}
        models[704] = {"WMaxLimPct_SF": -2, "WMaxLimPctRvrtRem": self._timer.remaining_s(self.now)}
        return dict(sorted(models.items()))

    def allows(self, model_id: int, settings: Settings) -> bool:
        if model_id == 123:
            return settings["WMaxLimPct"] <= 100 and settings["WMaxLim_Ena"] <= 1
        percents = _within(settings, 0, 100, "WMaxLimPct", "WMaxLimPctRvrt")
        return percents and _within(settings, 0, 1, "WMaxLimPctEna", "WMaxLimPctEnaRvrt")


class BatteryInverter(_Inverter):
    """Model 704's setpoint, or else its own control, is kept within model 124's window."""

    kind = "battery"
    title = "SunSpec battery"

    def __init__(self, unit_id: int, site: Site) -> None:
        self._battery = battery = site.battery
        self._most_w = 1000 * max(battery.charge_kw, battery.discharge_kw)
        self._rated_w = 1000 * (site.inverter.ac_limit_kw or 0) or self._most_w
        self._timer = _timer_704("WSet", "WSet", "WSetPct")
        window: Settings = {"StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100}
        window |= {"InOutWRte_RvrtTms": 0, "ChaGriSet": 1}
        setpoint: Settings = {"WSetEna": 0, "WSetMod": 1, "WSet": 0, "WSetPct": 0}
        setpoint |= {"WSetEnaRvrt": 0, "WSetRvrt": 0, "WSetPctRvrt": 0, "WSetRvrtTms": 0}
        window_timer = RevertTimer(124, "StorCtl_Mod", "InOutWRte_RvrtTms", ("OutWRte", "InWRte"))
        settings = {124: window, 704: setpoint, 802: {"CtrlHb": 0.0}}
        super().__init__(unit_id, settings, window_timer, self._timer)

    def power_kw(self, own_kw: float) -> float | None:
        """What it is told to give, where `own_kw` is its own choice. None if it is told nothing."""
        window, setpoint = self.settings[124], self.settings[704]
        mode = int(window["StorCtl_Mod"])
        if not (mode or setpoint["WSetEna"]):
            return None
        power_w = 1000 * own_kw
        if setpoint["WSetEna"]:
            in_watts = setpoint["WSetMod"]
            power_w = setpoint["WSet"] if in_watts else setpoint["WSetPct"] / 100 * self._rated_w
        low_w = -window["InWRte"] / 100 * self._most_w if mode & _LIMITS_CHARGE else -math.inf
        high_w = window["OutWRte"] / 100 * self._most_w if mode & _LIMITS_DISCHARGE else math.inf
        power_kw = min(max(power_w, low_w), high_w) / 1000
        return power_kw if window["ChaGriSet"] else max(power_kw, min(own_kw, 0.0))

    def zero_setpoint(self) -> None:
        self.settings[124].update(OutWRte=0, InWRte=0)
        self.settings[704].update(WSet=0, WSetPct=0)

    def models(self) -> dict[int, Points]:
        battery, reading = self._battery, self._reading
        models = _ac_models(reading.battery_kw, self._rated_w, self._coarse)
        power_w, percent = 1000 * (reading.battery_kw or 0.0), 100 * (reading.soc or 0.0)
        state = _HOLDING if abs(power_w) < 1 else _DISCHARGING if power_w > 0 else _CHARGING
        energy_wh = 1000 * battery.capacity_kwh
        watts, watt_hours = exponent_for(self._most_w), exponent_for(energy_wh)
        models[124] = {"WChaMax": self._most_w, "WChaMax_SF": watts, "InOutWRte_SF": -2}
        models[124] |= {"ChaState": percent, "ChaState_SF": -2, "ChaSt": state}
        models[704] = {"WSet_SF": 0, "WSetPct_SF": -2}
        models[704] |= {"WSetRvrtRem": self._timer.remaining_s(self.now)}
        models[713] = {"WHRtg": energy_wh, "WHAvail": energy_wh * percent / 100, "Sta": 0}
        models[713] |= {"WH_SF": watt_hours, "SoC": percent, "Pct_SF": -2}
        models[802] = {
            **{"WHRtg": energy_wh, "WHRtg_SF": watt_hours, "SoC": percent, "SoC_SF": -2},
            **{"WChaRteMax": 1000 * battery.charge_kw, "WChaDisChaMax_SF": watts},
            **{"WDisChaRteMax": 1000 * battery.discharge_kw, "W": power_w, "W_SF": watts},
            **{"ChaSt": state, "State": _CONNECTED, "LocRemCtl": 0, "Hb": int(self.now) % 0xFFFF},
        }
        return dict(sorted(models.items()))

    def allows(self, model_id: int, settings: Settings) -> bool:
        if model_id == 124:
            # Like a Fronius, it refuses a window that is inside out.
            both = settings["StorCtl_Mod"] == _LIMITS_CHARGE | _LIMITS_DISCHARGE
            inside_out = both and -settings["InWRte"] > settings["OutWRte"]
            known = settings["StorCtl_Mod"] <= 3 and settings["ChaGriSet"] <= 1
            return known and not inside_out and _within(settings, -100, 100, "OutWRte", "InWRte")
        if model_id == 704:
            percents = _within(settings, -100, 100, "WSetPct", "WSetPctRvrt")
            return percents and _within(settings, 0, 1, "WSetEna", "WSetEnaRvrt", "WSetMod")
        return True
