"""The engine beyond sums at one size: other objectives, overload, native models, and ten times the vehicles."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from v2vopt.experiments.benchmarks.cases import LOAD_CAPS, load
from v2vopt.experiments.benchmarks.instances import BUDGET_W, LEVELS_DBM, chain, clustered, instance
from v2vopt.experiments.benchmarks.lp_bound import lp_bound
from v2vopt.experiments.benchmarks.measure import Figure, peak_bytes, timed
from v2vopt.experiments.benchmarks.shares import load_engine, worst_gap
from v2vopt.formulations.constraints.hidden_node import HiddenNode
from v2vopt.formulations.constraints.load import SubchannelLoad
from v2vopt.formulations.power import PowerControl
from v2vopt.solvers.model import Model, build
from v2vopt.solvers.solve import solve


def run(seeds: Sequence[int]) -> Iterator[Figure]:
    load_engine()
    yield from _objectives(seeds)
    yield from _max_min(seeds)
    overloaded = [clustered(chain(400, 120, 40), seed).replace(overload="best_effort") for seed in seeds]
    results = [solve(problem, time_limit=5, progress=False) for problem in overloaded]
    yield Figure("best effort, clusters 120 wide, 5 s: worst proved gap", worst_gap(results), "%", at_most=1)
    yield from _native(seeds[0])
    yield from _stretched(seeds)


def _objectives(seeds: Sequence[int]) -> Iterator[Figure]:
    for objective in ("sum_rate", "max_min", "proportional_fair"):
        for kind, levels in (("levels", LEVELS_DBM), ("continuous", None)):
            power = PowerControl(23, levels, 4 * BUDGET_W)
            problems = [
                instance("chain-80", seed).replace(power=power, objective=objective, constraints=[HiddenNode()])
                for seed in seeds
            ]
            seconds, results = zip(*(timed(solve, problem, time_limit=0.1) for problem in problems), strict=True)
            detail = f"{sum(result.has_allocation for result in results)} of {len(results)} allocated"
            name = f"hidden nodes, {kind}, {objective}, 0.1 s: longest time"
            yield Figure(name, max(seconds), "s", at_most=0.15, detail=detail)


def _max_min(seeds: Sequence[int]) -> Iterator[Figure]:
    for name in ("junction", "chain-80", "chain-full", "sliding"):
        shares = []
        for problem in (instance(name, seed).replace(objective="max_min") for seed in seeds):
            quick, patient = (solve(problem, time_limit=limit, progress=False) for limit in (0.1, 5))
            shares.append(100 * (quick.objective or 0.0) / patient.rate.min())
        yield Figure(f"{name}, max_min: least share at 0.1 s of the value at 5 s", min(shares), "%", at_least=98)


def _native(seed: int) -> Iterator[Figure]:
    bound = lp_bound(load(seed))
    for backend in ("cvxpy", "pyomo"):
        model = build(instance("chain-80", seed), backend, formulation="full")
        _add_load_caps(model)
        translation, _ = timed(model.adapter.prepare, nonlinear_is_fine=False)
        result = solve(model, time_limit=translation + 5, progress=False)
        detail = f"{result.build_seconds:.2g} s to translate, {result.solve_seconds:.2g} s to solve and check"
        share = 100 * (result.objective or 0.0) / bound
        yield Figure(
            f"load by model.add in {backend}: share of the LP bound", share, "%", at_least=99.85, detail=detail
        )


def _add_load_caps(model: Model) -> None:
    if model.backend == "cvxpy":
        model.add(model.x.sum(axis=(0, 1)) <= LOAD_CAPS, name="load")
    else:
        model.add([sum(model.x[:, :, k]) <= int(cap) for k, cap in enumerate(LOAD_CAPS)], name="load")


def _stretched(seeds: Sequence[int]) -> Iterator[Figure]:
    """The engine's own bound is no lower than the optimum, so its gap understates the share."""
    seconds, memory = {}, {}
    for scale in (1, 10):
        caps = SubchannelLoad(scale * LOAD_CAPS)
        problems = [clustered(chain(400 * scale, 80, 40), seed).with_constraints(caps) for seed in seeds]
        seconds[scale] = geometric_mean(min(timed(solve, p, gap=0.01)[0] for _ in range(3)) for p in problems)
        memory[scale] = geometric_mean(peak_bytes(solve, problem, gap=0.01) / 1e6 for problem in problems)
    taken, results = zip(*(timed(solve, problem, time_limit=1.4, progress=False) for problem in problems), strict=True)
    yield Figure("load at 4,000 vehicles, 1.4 s: longest time", max(taken), "s", at_most=1.5)
    yield Figure("load at 4,000 vehicles, 1.4 s: worst proved gap", worst_gap(results), "%", at_most=1)
    for what, unit, used in (("time", "s", seconds), ("peak memory", "MB", memory)):
        detail = f"{used[10]:.3g} {unit} / {used[1]:.3g} {unit}"
        yield Figure(f"load, {what} to a gap of 1%: 4,000 / 400 vehicles", used[10] / used[1], "x", 12, detail=detail)
