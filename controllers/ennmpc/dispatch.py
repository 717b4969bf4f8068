"""The second stage, (16): grid power and conditioning for the intervals that are still open.

Costs are summed over the members. Arrays are by member and block, or by block if shared.
"""

import numpy as np

from controllers.course import end_value_per_kwh
from controllers.ennmpc import limits
from controllers.ennmpc.blocks import Blocks
from controllers.ennmpc.ensemble import Ensemble
from controllers.ennmpc.pack import INPUTS, PlannedPack
from controllers.ennmpc.programme import Builder, Indices, Programme, Solution, Term
from controllers.ennmpc.rollout import Aim
from controllers.linear.penalties import Penalties
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site
from plant.times import HOUR

_LEFT_BY_A_REVISION = 0.5
"""Each revision that comes before an interval is firm leaves this share of a miss's cost."""


class Dispatch:
    """States the problem, and reads its solution."""

    def __init__(
        self,
        site: Site,
        outlook: Outlook,
        pack: PlannedPack,
        ensemble: Ensemble,
        blocks: Blocks,
        start: tuple[Array, Array],
        reserve_kwh: Array,
    ) -> None:
        """`start` is each member's SoC and temperature as the first block begins."""
        self._site, self._outlook, self._pack, self.blocks = site, outlook, pack, blocks
        self._members = Ensemble(*blocks.means(np.array(ensemble)))
        self._shape = (ensemble.members, len(blocks))
        self._published = site.dso is not None and site.ennmpc.method == "published"
        self._imbalance_per_kwh = site.dso.imbalance_per_kwh if site.dso else 0.0
        self._penalties = Penalties.of(site, outlook)
        self._tie = self._penalties.haste[-1] * blocks.hours
        self._full_cost = (self._penalties.price + self._imbalance_per_kwh) * pack.capacity_kwh
        self._builder = Builder()

        self._discharge, self._charge = (
            self._builder.variables(self._shape, most_kw, self._tie / 100)
            for most_kw in (site.battery.discharge_kw, site.battery.charge_kw)
        )
        self._soc = self._add_soc(start[0], blocks.highest(reserve_kwh))
        self._temperature = self._add_temperature(start[1])
        self._heating, self._cooling = self._add_conditioner(), self._add_conditioner()
        self._curtailed = self._add_pv()
        self._grid = self._add_grid()
        self._add_balance()
        self._promise = self._add_promise()

    def programme(self, guess: Array) -> Programme:
        """`guess` holds the pack's inputs for each block."""
        states = [self._soc, self._temperature]
        powers = [self._discharge, self._charge, self._heating, self._cooling]
        inputs = np.broadcast_arrays(*(it[:, :-1] for it in states), *powers)
        ends = [it[:, 1:] for it in states[: 2 if self._pack.model.thermal else 1]]
        return Programme(
            *self._builder.linear_part(),
            pack=self._pack,
            inputs=np.stack(inputs, axis=-1).reshape(-1, INPUTS),
            ends=ends,
            given=self._pack.given(self._members.ambient_c, self.blocks.hours * HOUR),
            guess=np.tile(guess, (self._shape[0], 1)),
            typical_cost=self._penalties.price * float(self.blocks.hours.max()),
        )

    def aim(self, solution: Solution) -> Aim:
        values = solution.values
        curtailed_kw = np.zeros(len(self.blocks))
        if self._promise is None:
            grid_kw = np.sum([sign * values[it[0]] for it, sign in self._grid], axis=0)
            curtailed_kw = values[self._curtailed[0]]
        else:
            grid_kw = values[self._promise]
        conditioning_kw = values[self._heating] - values[self._cooling]
        return Aim(*map(self.blocks.on_steps, (grid_kw, conditioning_kw, curtailed_kw)))

    def value_per_kwh(self, solution: Solution) -> Array:
        """What one more stored kWh would save, in each open step."""
        per_soc = solution.value_per_soc.reshape(self._shape).mean(axis=0)
        return self.blocks.on_steps(per_soc / self._pack.capacity_kwh)

    def _add_soc(self, start: Array, reserve_kwh: Array) -> Indices:
        site, builder, battery = self._site, self._builder, self._site.battery
        floor, ceiling = site.soc_band
        band = np.minimum(floor + reserve_kwh / battery.capacity_kwh, ceiling), ceiling
        if self._published:
            # (15c), (16b): all members go on from their mean.
            soc = self._state(np.full(len(start), start.mean()))
            limits.hold_worst(builder, soc[:, 1:], band, limits.SOC, self._full_cost)
            return soc
        # An SoC that starts outside its limits may stay there, at a price, but not stray further.
        hard = start[:, None].clip(max=battery.soc_min), start[:, None].clip(battery.soc_max)
        capacity_kwh = self._pack.capacity_kwh
        soc = self._state(start, hard, end_value_per_kwh(site, self._outlook) * capacity_kwh)
        if (band[0] > hard[0]).any() or (band[1] < hard[1]).any():
            straying = (self._penalties.soc_band + self._imbalance_per_kwh) * capacity_kwh
            limits.hold_each(builder, soc[:, 1:], band, straying)
        limits.taper(builder, battery, soc[:, :-1], self._discharge, self._charge, hard)
        return soc

    def _add_temperature(self, start_c: Array) -> Indices:
        thermal, builder = self._pack.model.thermal, self._builder
        if thermal is None:
            return self._state(start_c[:1], (start_c[0], start_c[0]))
        band = (thermal.min_c, thermal.max_c)
        if self._published:
            each = self._state(np.full(len(start_c), start_c.mean()))
            limits.hold_worst(builder, each[:, 1:], band, limits.TEMPERATURE, self._full_cost)
            return each
        # Conditioning is corrected at every plan, so the members' temperatures never part far.
        mean = self._state(start_c.mean(keepdims=True))
        cost = limits.KELVIN_HOUR * self._full_cost * self.blocks.hours * len(start_c)
        limits.hold_each(builder, mean[:, 1:], band, cost)
        return mean

    def _state(
        self, start: Array, bounds: limits.Band = (-np.inf, np.inf), end_worth: float = 0.0
    ) -> Indices:
        """A variable for each start at each edge of a block, the first being fixed."""
        cost, low, high = np.zeros((3, len(start), self._shape[1] + 1))
        low[:], high[:] = bounds
        low[:, 0] = high[:, 0] = start
        cost[:, -1] = -end_worth
        return self._builder.variables(cost.shape, high, cost, low)

    def _add_conditioner(self) -> Indices:
        """(10), (14g), for heating or for cooling."""
        # Whatever wasted power could earn is charged back, so it never heats and cools at once.
        prices = np.minimum(self._members.buy_per_kwh, self._members.sell_per_kwh)
        cost = (self._imbalance_per_kwh - prices).clip(0).sum(axis=0) * self.blocks.hours
        return self._builder.variables(cost.shape, self._pack.conditioner_kw, cost + self._tie)

    def _add_pv(self) -> Indices:
        """Returns the power that is curtailed, or that a hybrid inverter clips."""
        site, pv_kw = self._site, self._members.pv_kw.clip(0)
        ac_kw = site.inverter.ac_limit_kw
        most_kw = pv_kw if site.pv.curtailable else (pv_kw - (ac_kw or np.inf)).clip(0)
        curtailed = self._builder.variables(self._shape, most_kw, 1.5 * self._tie)
        if ac_kw:
            through = [(self._discharge, 1.0), (self._charge, -1.0), (curtailed, -1.0)]
            self._builder.constrain(through, -ac_kw - pv_kw, ac_kw - pv_kw)
        return curtailed

    def _add_grid(self) -> list[Term]:
        """(13a), (14e). Returns the terms whose sum is each member's grid power."""
        site, builder, blocks, members = self._site, self._builder, self.blocks, self._members
        buy, sell = members.buy_per_kwh, members.sell_per_kwh
        # Where selling pays more than buying, both at once would. The likely side prices both.
        likely = np.where(members.net_kw > 0, buy, sell)
        buy, sell = np.where(sell > buy, likely, buy), np.where(sell > buy, likely, sell)
        import_kw, export_kw = map(blocks.means, self._outlook.white_limits_kw(site))
        haste = blocks.means(self._penalties.haste)
        imports = builder.variables(self._shape, import_kw, blocks.hours * (buy + haste))
        exports = builder.variables(self._shape, export_kw, blocks.hours * (haste - sell))
        grid: list[Term] = [(imports, 1.0), (exports, -1.0)]

        # The limits are soft, so that a load beyond them still gets the best possible plan.
        beyond = blocks.hours * (blocks.means(self._penalties.grid_limit) + self._imbalance_per_kwh)
        if (members.load_kw + self._pack.conditioner_kw > import_kw).any():
            grid.append((builder.variables(self._shape, np.inf, beyond), 1.0))
        if (-members.net_kw > export_kw).any():
            grid.append((builder.variables(self._shape, np.inf, beyond), -1.0))
        return grid

    def _add_balance(self) -> None:
        """(12)."""
        draws = (self._charge, self._heating, self._cooling, self._curtailed)
        terms = [*self._grid, (self._discharge, 1.0), *((it, -1.0) for it in draws)]
        self._builder.constrain(terms, self._members.net_kw, self._members.net_kw)

    def _add_promise(self) -> Indices | None:
        """(16g): one grid power for all members and a whole interval, and the price of a miss."""
        builder, blocks, dso = self._builder, self.blocks, self._site.dso
        target_kw = blocks.means(self._outlook.target_kw)
        held = ~np.isnan(target_kw)
        if dso is None and not held.any():
            return None
        terms, promise = [*self._grid], None
        over_cost = under_cost = np.where(held, self._penalties.target, 0.0)
        if dso is not None:
            count = int(blocks.interval[-1]) + 1
            promise = builder.variables((count,), np.inf, low=-np.inf)[blocks.interval]
            terms.append((promise, np.where(held, 0.0, -1.0)))
            over_cost, under_cost = (np.maximum(over_cost, it) for it in self._miss_costs())
        for cost, sign in ((over_cost, -1.0), (under_cost, 1.0)):
            terms.append((builder.variables(self._shape, np.inf, cost * blocks.hours), sign))
        builder.constrain(terms, np.nan_to_num(target_kw), np.nan_to_num(target_kw))
        return promise

    def _miss_costs(self) -> tuple[Array, Array]:
        """Per kWh drawn over the promise, and under it, on top of the energy's price."""
        dso, members, starts = self._site.dso, self._members, self.blocks.starts
        assert dso is not None
        if self._published:
            never = self.blocks.means(self._penalties.grid_limit) / 2
            return never, never
        # The fast loop misses when it must, not when it is cheap: count the worst price in reach.
        ahead_s = starts - starts[:, None]
        in_reach = (ahead_s >= 0) & (ahead_s < dso.delay_s + dso.resubmit_s)
        buy, sell = members.buy_per_kwh, members.sell_per_kwh
        dearest = np.where(in_reach, buy[:, None], -np.inf).max(axis=-1)
        cheapest = np.where(in_reach, sell[:, None], np.inf).min(axis=-1)
        share = _LEFT_BY_A_REVISION ** (ahead_s[0] // dso.resubmit_s)
        fee, tie = dso.imbalance_per_kwh, 10 * self._penalties.haste[0]
        return tie + share * (fee + dearest - buy), tie + share * (fee + sell - cheapest)
