"""Packet reception on the sample grid among its buildings, with ever less that the scheduler can know."""

from collections.abc import Iterator, Sequence

from v2vopt.experiments.benchmarks.measure import Figure
from v2vopt.scenarios.files.traces.trace_files import read_trace, sample_trace
from v2vopt.scenarios.radio.channel import Channel
from v2vopt.scenarios.scheduling.reports import Reports
from v2vopt.scenarios.scheduling.simulation import simulate

# Whether vehicles block, what is reported, and the most that may be lost as a share of the better baseline's loss.
_CASES = {
    "buildings": (False, Reports(), 1 / 50),
    "and blockage": (True, Reports(), 1 / 10),
    "and poor reports": (True, Reports(delay_s=1, loss=0.1, error_m=5), 1 / 3),
}


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    steps = list(read_trace(sample_trace("grid")))
    for model in ("urban", "winner-b1"):
        for name, (blockage, reports, target) in _CASES.items():
            channel = Channel(model, buildings="sample-grid", blockage=blockage)
            table = simulate(steps, channel=channel, range_m=150, reports=reports, seeds=seeds).to_frame()
            lost = table.half_duplex + table.interference  # and not the links that fail even alone
            detail = "; ".join(
                f"{row.scheduler} lost {count}, PRR {row.prr:.4f} +-{row.prr_ci:.4f}, moved {row.moved:.2f}, "
                f"PIR {row.pir_ms:.1f} and {row.pir_999_ms:.0f} ms"
                for row, count in zip(table.itertuples(), lost, strict=True)
            )
            yield Figure(
                f"{model}, {name}: loss / the better baseline's", lost[0] / lost[1:].min(), "x", target, detail=detail
            )
