"""The command that schedules a traffic trace."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import click

import v2vopt as vo
from v2vopt.cli import options, trace_input
from v2vopt.cli.output import echo, echo_frame, echo_json, records
from v2vopt.experiments.progress import progress_bar
from v2vopt.scenarios.files.csv_output import table_writer
from v2vopt.scenarios.files.traces.trace_steps import TraceOptions
from v2vopt.scenarios.radio.channel import MODELS
from v2vopt.scenarios.radio.schedule import COLUMNS
from v2vopt.scenarios.scheduling.schedulers import SCHEDULERS

_OURS, *_BASELINES = SCHEDULERS
_SAMPLES = {"sample": "highway", "sample-grid": "grid"}


@click.command()
@click.argument("trace", type=options.PATH)
@trace_input.time_option
@click.option("--subframes", type=options.COUNT, default=100)
@click.option("--subchannels", type=options.COUNT, default=7)
@click.option("--channel", "model", type=click.Choice(MODELS), default="winner-b1")
@click.option("--leakage-db", type=float, help="A flat in-band emission, such as -30. Default: the LTE mask.")
@click.option("--shadowing-db", type=float, help="Default: the channel model's own.")
@click.option("--range", "range_m", type=float, default=320.0, help="Metres within which a packet should arrive.")
@click.option("--time-limit", type=float, default=60.0, help="Seconds for each step.")
@click.option("--baselines/--no-baselines", default=True, help="Also run the usual schedulers.")
@click.option("--evaluate", "own", type=options.PATH, help="Also evaluate the schedule in this table.")
@options.together(options.output_option, options.plot_option, options.json_option, options.seed_option)
@trace_input.reading_options
def schedule(
    trace: Path,
    span: trace_input.Span,
    subframes: int,
    subchannels: int,
    model: str,
    leakage_db: float | None,
    shadowing_db: float | None,
    range_m: float,
    time_limit: float,
    baselines: bool,
    own: Path | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    seed: int,
    **reading: Any,
) -> None:
    """Schedule the vehicles of TRACE for packet reception.

    TRACE is from SUMO, ns-2, NGSIM, INTERACTION, highD or inD, or any table of time, id and position, gzipped or
    not. The words sample and sample-grid stand for the traces that ship with v2vopt.
    """
    if str(trace) in _SAMPLES and not trace.exists():
        trace = vo.sample_trace(_SAMPLES[str(trace)])
    for source in (trace, own):
        options.check_outputs(source, output, plot)
    radio: dict[str, Any] = {
        "channel": vo.Channel(model, leakage_db=leakage_db, shadowing_db=shadowing_db),
        "range_m": range_m,
    }
    flags, given = TraceOptions(**reading), None
    if own is not None:
        flags, own_flags = trace_input.share_flags(trace, own, flags)
        given = _own_schedules(own, subframes, subchannels, own_flags)
    totals: dict[str, vo.Reception] = {}
    first, previous, steps = None, None, 0
    with ExitStack() as stack:
        write = stack.enter_context(table_writer(output, COLUMNS)) if output else None
        advance = stack.enter_context(progress_bar("steps", None, wanted=None if span else False))
        for snapshot in stack.enter_context(closing(trace_input.snapshots_of(trace, span, flags))):
            common = {**radio, "subframes": subframes, "subchannels": subchannels, "seed": seed + steps}
            previous = vo.schedule(snapshot, start=previous, time_limit=time_limit, **common)
            found = {_OURS: previous} | {
                name: vo.schedule(snapshot, method=name, **common) for name in _BASELINES * baselines
            }
            if given is not None:
                if snapshot.time not in given:
                    raise vo.InputError(f"{own} has no rows for the time {snapshot.time:.15g}")
                found["yours"] = given[snapshot.time]
            for name, candidate in found.items():
                reception = vo.evaluate(snapshot, candidate, seed=seed + steps, **radio)
                totals[name] = totals[name] + reception if steps else reception
            if write is not None:
                write(previous.to_frame().itertuples(index=False))
            first, steps = first or (snapshot, previous), steps + 1
            advance()
        if first is None:
            raise vo.InputError(f"{trace}: there are no vehicles at the chosen time")

    _report(first[0], steps, totals, as_json)
    if plot is not None:
        vo.plot_reception(*first, totals, plot)


def _own_schedules(path: Path, subframes: int, subchannels: int, flags: dict[str, Any]) -> dict[float, vo.Schedule]:
    schedules = vo.read_schedules(path, **flags)
    if any(own.subframe.max() >= subframes or own.subchannel.max() >= subchannels for own in schedules.values()):
        raise vo.InputError(
            f"{path} uses a resource outside --subframes {subframes} and --subchannels {subchannels}, counted from 0"
        )
    return schedules


def _report(first: vo.Snapshot, steps: int, totals: dict[str, vo.Reception], as_json: bool) -> None:
    import pandas as pd

    table = pd.DataFrame({"scheduler": name, "prr": total.prr, **total.lost} for name, total in totals.items())
    intended = totals[_OURS].intended
    if as_json:
        return echo_json(
            {
                "time": first.time,
                "vehicles": len(first),
                "steps": steps,
                "intended": intended,
                "schedulers": records(table),
            }
        )
    later = f" and {steps - 1} later steps" * (steps > 1)
    echo(f"{len(first)} vehicles at time {first.time:.15g} s{later}: {intended:,} intended receptions\n")
    echo_frame(table.rename(columns={name: f"lost: {name}" for name in totals[_OURS].lost} | {"prr": "PRR"}), 4)
    if not intended:
        echo("\nNo two vehicles are in range, so there is no PRR. --time busiest takes the step with most vehicles.")
