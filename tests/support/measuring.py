"""Fit one measure to a graph, and ask it about fitted rows or new ones, with no solver."""

from dataclasses import dataclass

import torch
from torch_geometric.data import Data

from torch_anomedge.checks.events import Events
from torch_anomedge.graph.row_reading import as_rows, checks_for


def events_of(data, index=None):
    """The events of `data`, one for each row and in its order."""
    rows = as_rows(data, checks_for(data, "all"), data.num_nodes, torch.device("cpu"))
    events, of_row = Events.of(rows, torch.zeros(data.num_edges), index)
    return events, of_row


@dataclass
class Fitted:
    data: Data
    measure: object
    index: object

    @classmethod
    def by(cls, fit, data):
        """None if `fit` finds nothing in the graph."""
        events, _ = events_of(data)
        return next((cls(data, measure, events.index) for measure in fit(events)), None)

    def _events(self, new):
        events, of_row = events_of(self.data) if new is None else events_of(new, self.index)
        return events[of_row]

    def evidence(self, new=None):
        """The piece that has odds or signs, for each fitted row or each of the `new`."""
        return next(one for one in self.measure.judge(self._events(new)) if one.odds is not None or one.signs)

    def chance(self, new=None):
        odds = self.evidence(new).odds
        return odds / (1 + odds)

    def said(self, new=None):
        return self.measure.say(self.evidence(new).name, self._events(new))


def f1(flagged, wrong):
    return 2 * int((flagged & wrong).sum()) / int(flagged.sum() + wrong.sum())
