from math import inf

from gridhedge.pieces import Column, Piece


class StartLimit(Piece):
    """A generator may start its whole capacity at most max_starts times a year."""

    columns = (Column("generators", "max_starts", inf, min=0),)

    def check(self, table, row):
        if table == "generators" and row.max_starts < inf and not row.startup_cost:
            yield "max_starts", "only a generator with a startup_cost is started. Give it one."

    def operate(self, operation):
        started = operation.annual(operation.started)
        units = {"generator": started.indexes["generator"]}
        most = operation.column("generators", "max_starts", per="block").sel(units)
        capacity = operation.capacity("generators", per="block").sel(units)
        limited = most < inf
        operation.add_constraint(started <= capacity * most.where(limited, 0), "starts", where=limited)
