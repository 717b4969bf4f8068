"""The record of when each limit and dispatch was in force."""

import uuid
from dataclasses import replace
from typing import Any

from sqlalchemy import Row, delete, select, update

from plant.orders import Dispatch, Limit, Orders
from service.store import schema
from service.store.database import Database, insert_new

Order = Limit | Dispatch


class OrderRecord:
    def __init__(self, database: Database, plant: str) -> None:
        self._database, self._plant = database, plant
        self._own = select(schema.orders).filter_by(plant=plant)

    def keep(self, orders: Orders, now: float) -> None:
        """Makes the record say `orders` from `now` on. What lies before `now` is never written."""
        table = schema.orders
        given: tuple[Order, ...] = (*orders.limits, *orders.dispatches)
        new = {_from(now, order) for order in given if now < order.end}
        with self._database.writing() as connection:
            for row in connection.execute(self._own.where(table.c.until > now)).all():
                if (order := _from(now, _order(row))) in new:
                    new.remove(order)
                elif row.start < now:
                    connection.execute(update(table).filter_by(ticket=row.ticket).values(until=now))
                else:
                    connection.execute(delete(table).filter_by(ticket=row.ticket))
            insert_new(connection, table, [_row(self._plant, order) for order in new])

    def between(self, start: float, end: float) -> list[Order]:
        """Those that touch the range, each with the times for which it held."""
        columns = schema.orders.c
        query = self._own.where(columns.until > start, columns.start < end)
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(columns.start, columns.name)).all()
        return [_order(row) for row in rows]


def _from(now: float, order: Order) -> Order:
    return replace(order, start=max(order.start, now))


def _order(row: Row[Any]) -> Order:
    if row.grid_kw is not None:
        return Dispatch(row.name, row.start, row.until, row.grid_kw)
    return Limit(row.name, row.start, row.until, row.import_limit_kw, row.export_limit_kw)


def _row(plant: str, order: Order) -> dict[str, Any]:
    powers = ("import_limit_kw", "export_limit_kw", "grid_kw")
    return {
        "ticket": uuid.uuid4().hex,
        "plant": plant,
        "name": order.id,
        "start": order.start,
        "until": order.end,
        **{name: getattr(order, name, None) for name in powers},
    }
