"""The command that schedules a traffic trace."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import click

import v2vopt as vo
from v2vopt.cli import options
from v2vopt.cli.output import echo, echo_frame, echo_json, records
from v2vopt.experiments.progress import progress_bar
from v2vopt.scenarios.files.csv_output import table_writer
from v2vopt.scenarios.files.traces.coordinates import COORDINATES
from v2vopt.scenarios.files.traces.trace_steps import parse_time
from v2vopt.scenarios.radio.channel import MODELS
from v2vopt.scenarios.radio.schedule import COLUMNS
from v2vopt.scenarios.scheduling.schedulers import SCHEDULERS

_OURS, *_BASELINES = SCHEDULERS
_SAMPLES = {"sample": "highway", "sample-grid": "grid"}


def _span(_: click.Context, __: click.Parameter, text: str | None) -> list[float | None] | None:
    if text is None:
        return None
    ends = [""] if text == "all" else text.split("..")
    try:
        if len(ends) <= 2:
            return [parse_time(end.strip(), ".", 0) if end.strip() else None for end in (ends[0], ends[-1])]
    except vo.InputError:
        pass
    raise click.BadParameter("give a time such as 200, a span such as 200..210 or 200.., or all")


@click.command()
@click.argument("trace", type=options.PATH)
@click.option(
    "--time",
    "span",
    callback=_span,
    metavar="T",
    help="A time, a span A..B, or all. Default: the first step with vehicles.",
)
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
@click.option("--coordinates", type=click.Choice(COORDINATES), help="The units, if the trace does not say.")
@click.option("--step", "step_s", type=float, help="Interpolate a table's positions every this many seconds.")
@options.table_options
def schedule(
    trace: Path,
    span: list[float | None] | None,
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

    TRACE is SUMO floating-car data (XML or CSV), a time,id,x,y table or a GPS log, gzipped or not. The words
    sample and sample-grid stand for the traces that ship with v2vopt.
    """
    if str(trace) in _SAMPLES and not trace.exists():
        trace = vo.sample_trace(_SAMPLES[str(trace)])
    for source in (trace, own):
        options.check_outputs(source, output, plot)
    radio: dict[str, Any] = {
        "channel": vo.Channel(model, leakage_db=leakage_db, shadowing_db=shadowing_db),
        "range_m": range_m,
    }
    given = None if own is None else _own_schedules(own, subframes, subchannels)
    totals: dict[str, vo.Reception] = {}
    first, previous, steps = None, None, 0
    with ExitStack() as stack:
        write = stack.enter_context(table_writer(output, COLUMNS)) if output else None
        advance = stack.enter_context(progress_bar("steps", None, wanted=None if span else False))
        for snapshot in _snapshots(trace, span, reading):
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


def _own_schedules(path: Path, subframes: int, subchannels: int) -> dict[float, vo.Schedule]:
    try:
        schedules = vo.read_schedules(path)
    except vo.InputError as error:
        remedy = " (that flag is for the trace; save this table alone as plain UTF-8 CSV)" * ("--" in str(error))
        raise vo.InputError(f"{error}{remedy}") from None
    if any(own.subframe.max() >= subframes or own.subchannel.max() >= subchannels for own in schedules.values()):
        raise vo.InputError(
            f"{path} uses a resource outside --subframes {subframes} and --subchannels {subchannels}, counted from 0"
        )
    return schedules


def _snapshots(trace: Path, span: list[float | None] | None, reading: dict[str, Any]) -> Iterator[vo.Snapshot]:
    if span is None:
        yield vo.read_snapshot(trace, **reading)
        return
    with closing(vo.read_trace(trace, start=span[0], end=span[1], **reading)) as snapshots:
        last = None
        try:
            for last in filter(len, snapshots):
                yield last
        except vo.InputError as error:
            remedy = "" if last is None else f"; --time ..{last.time:.15g} schedules the steps before that"
            raise vo.InputError(f"{error}{remedy}") from None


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
        echo("\nNo two vehicles are in range of each other, so there is no PRR. --time chooses another step.")
