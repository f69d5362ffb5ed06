"""How an annealing run cools. A long run can afford to end colder, with steadier prices and fewer rows broken."""

import math
from typing import NamedTuple


class Setting(NamedTuple):
    temperature: float  # in units
    heat: float  # the least temperature, as a share of the penalty
    least_penalty: float  # in units
    broken: float  # rows for each vehicle; the penalty is steered towards this
    drift: float  # a price's step, in temperatures

    def towards(self, other: "Setting", share: float) -> "Setting":
        """Geometrically."""
        return Setting(*[own * (theirs / own) ** share for own, theirs in zip(self, other, strict=True)])


class Schedule(NamedTuple):
    start: Setting
    end: Setting

    @staticmethod
    def for_run(sweeps: float) -> "Schedule":
        patience = math.log10(min(max(sweeps / _QUICK_SWEEPS, 0.3), 20.0))
        return Schedule(_QUICK.start.towards(_PATIENT.start, patience), _QUICK.end.towards(_PATIENT.end, patience))

    def at(self, progress: float) -> Setting:
        return self.start.towards(self.end, progress)


_QUICK_SWEEPS = 300
_QUICK = Schedule(Setting(0.09, 0.22, 0.03, 0.14, 2.0), Setting(0.025, 0.08, 0.13, 0.009, 2.0))
_PATIENT = Schedule(Setting(0.06, 0.22, 0.03, 0.08, 1.0), Setting(0.008, 0.03, 0.05, 0.002, 0.6))  # ten times as long
