"""What /metrics serves."""

import math

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from drivers.interface import DeviceHealth
from service.store import Recorder, Sample

_GAUGES = {
    "load_kw": "The load that is not controlled",
    "pv_kw": "PV power",
    "battery_kw": "Battery power, discharge positive",
    "grid_kw": "Grid power, import positive",
    "soc": "State of charge, from 0 to 1",
    "setpoint_kw": "The battery's setpoint",
}
_CYCLE_BUCKETS_S = (0.001, 0.002, 0.005, 0.01, 0.015, 0.02, 0.05, 0.1, 0.25, 0.5, 1)
_PLAN_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str) -> Counter:
            return Counter(f"gridhelm_{name}", text, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"gridhelm_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"gridhelm_{name}", text, buckets=buckets, registry=registry)

        self.cycle = histogram("cycle_seconds", "From reading to setpoint", _CYCLE_BUCKETS_S)
        self.plan = histogram("plan_seconds", "The time that a plan takes", _PLAN_BUCKETS_S)
        self.missed_cycles = counter("missed_cycles", "Cycles that did not run")
        self.failed_plans = counter("failed_plans", "Plans that were late, wrong or impossible")
        self.interventions = counter("interventions", "Cycles in which the supervisor stepped in")
        self._values = {name: gauge(name, text) for name, text in _GAUGES.items()}
        self._device_ok = gauge("device_ok", "1 while a device is healthy", "device")
        self._pending = gauge("store_pending", "Records that wait for the database")
        self._dropped = gauge("store_dropped", "Records that were lost")

    def show(self, sample: Sample, devices: list[DeviceHealth], recorder: Recorder) -> None:
        for name, gauge in self._values.items():
            value = sample.values[name]
            gauge.set(math.nan if value is None else value)
        for device in devices:
            self._device_ok.labels(device.name).set(device.state == "ok")
        self._pending.set(recorder.pending)
        self._dropped.set(recorder.dropped)
