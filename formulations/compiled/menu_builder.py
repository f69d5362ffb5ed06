"""Make a problem's menu: one section for each kind of demand, with its grants counted, summed, valued and reduced."""

import math

import numpy as np

from v2vopt.formulations.compiled.grants import Grants
from v2vopt.formulations.compiled.masks import Restrictions, passes
from v2vopt.formulations.compiled.menu import Menu
from v2vopt.formulations.compiled.power_curve import PowerCurve
from v2vopt.formulations.compiled.reduction import Keep, plan_reduction
from v2vopt.formulations.compiled.section import Section
from v2vopt.formulations.compiled.values import Terms, Valued, has_levels, value_powers, value_rates
from v2vopt.formulations.demand import Need
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Floats, Ints
from v2vopt.formulations.support.errors import InputError

MAX_CHOICES = 20_000_000


def build_menu(problem: Problem, needs: dict[Need, Ints], restrictions: Restrictions, formulation: str | None) -> Menu:
    groups = _groups(problem, needs, restrictions)
    plans = plan_reduction(problem, restrictions, [(grants, tested) for grants, tested, _ in groups], formulation)
    _refuse_too_many(problem, groups, plans)

    usable = restrictions.usable
    rates = problem.rates if usable is None else np.where(usable, problem.rates, -np.inf)
    sections, parts, first_id = [], [], 0
    for (grants, _, vehicles), plan in zip(groups, plans, strict=True):
        sections.append(Section(vehicles, grants, first_id))
        parts.append(_fill_section(problem, restrictions, sections[-1], rates, plan))
        first_id += sections[-1].size

    value, power, score = (_joined([part[field] for part in parts]) for field in range(3))
    assert value is not None
    curves = [part.curve for part in parts if part.curve is not None]
    curve = PowerCurve.joined(curves) if curves else None
    return Menu(problem.shape, tuple(sections), Keep.ALL not in plans, has_levels(problem), value, power, score, curve)


def _groups(problem: Problem, needs: dict[Need, Ints], restrictions: Restrictions) -> list[tuple[Grants, bool, Ints]]:
    """Each group's grants, whether a rule tests each of them as a whole, and its vehicles.

    Vehicles under such a rule stand apart, so that the others' grants need not all be made.
    """
    groups = []
    for need, vehicles in needs.items():
        grants = Grants(need, *problem.shape[1:])
        tested = None if restrictions.tested is None else restrictions.tested[vehicles]
        if tested is None or grants.is_one_resource:
            groups.append((grants, tested is not None and bool(tested.any()), vehicles))
        else:
            groups += [(grants, side, vehicles[tested == side]) for side in (False, True) if (tested == side).any()]
    return groups


def _refuse_too_many(problem: Problem, groups: list[tuple[Grants, bool, Ints]], plans: list[Keep]) -> None:
    if all(grants.is_one_resource for grants, _, _ in groups):
        return
    count = work = 0
    for (grants, _, vehicles), plan in zip(groups, plans, strict=True):
        options = grants.n_options if plan in (Keep.ALL, Keep.BEST_VALUE) else 1
        count += len(vehicles) * grants.n_slots * options
        # What is held for each grant, or for each of the lists from which they are made.
        each = 1 if problem.power is None else grants.most_resources * len(problem.power.levels_dbm or [0])
        lists = grants.n_slots * grants.sendings + options * (problem.shape[2] if options > 1 else 0)
        work += len(vehicles) * grants.n_slots * options * each + lists // 2
    if work > MAX_CHOICES:
        counted = f"{count:,}" if count < 10**18 else f"about 10^{int(math.log10(count))}"
        limit = MAX_CHOICES if problem.power is None else MAX_CHOICES * count // work
        why = " under this power control" * (problem.power is not None)
        raise InputError(
            f"the demand gives {counted} choices, and the limit{why} is {min(limit, count - 1):,}. Ask for fewer "
            "transmissions, a shorter within=, or contiguous subchannels of a fixed width. The full formulation "
            "and rules that tell subchannels apart need every choice; so can RateWindow, Pin, cost= and power=."
        )


def _fill_section(problem: Problem, restrictions: Restrictions, section: Section, rates: Floats, plan: Keep) -> Valued:
    grants, rates = section.grants, section.of_vehicles(rates)
    costs = None if problem.cost is None else section.of_vehicles(problem.cost)
    priority, floor, ceiling = (
        None if by_vehicle is None else section.of_vehicles(by_vehicle)[:, None, None, None]
        for by_vehicle in (problem.priority, restrictions.floor, restrictions.ceiling)
    )

    if plan is Keep.BEST_RATE:
        section.merit = grants.fold(rates)
        rate, cost = _best_rates(section, costs)
    elif plan is Keep.BEST_MERIT:
        section.merit = grants.fold(_merit(rates, priority, costs))
        rate, cost = _on_best_patterns(section, rates), _on_best_patterns(section, costs)
    else:
        rate, cost = grants.totals(rates), None if costs is None else grants.totals(costs)
        for block in restrictions.tests:
            rate = np.where(passes(block, section), rate, -np.inf)

    terms = Terms(priority, None if cost is None else cost[..., None], floor, ceiling)
    if problem.power is None:
        valued = value_rates(problem, rate[..., None], terms)
    else:
        valued = value_powers(problem, rate[..., None] > -np.inf, _gains(problem, section, rates), terms)

    if plan is Keep.BEST_VALUE and rate.shape[2] > 1:
        kept = valued.value.argmax(axis=2, keepdims=True)
        value, power, score = (None if a is None else np.take_along_axis(a, kept, axis=2) for a in valued[:3])
        assert value is not None
        section.kept, valued = kept, Valued(value, power, score)
    section.shape = valued.value.shape
    return valued


def _best_rates(section: Section, costs: Floats | None) -> tuple[Floats, Floats | None]:
    """[vehicle, slot, 1] twice: the highest rate, and the cost, which is the same for all options."""
    assert section.merit is not None
    rate = section.grants.over_transmissions(section.grants.best_sums(section.merit)[..., None])
    return rate, None if costs is None else section.grants.totals(costs)


def _merit(rates: Floats, priority: Floats | None, costs: Floats | None) -> Floats:
    weight = 1.0 if priority is None else priority[..., 0]
    exists = rates > -np.inf
    return np.where(exists, weight * np.where(exists, rates, 0.0) - (0.0 if costs is None else costs), -np.inf)


def _on_best_patterns(section: Section, grid: Floats | None) -> Floats:
    """[vehicle, slot, 1]: the grid's sum over the subchannels of the highest merit."""
    assert section.merit is not None
    grants = section.grants
    whole = np.broadcast_to(
        0.0 if grid is None else grid, (len(section.merit), grants.n_subframes, grants.n_subchannels)
    )
    sums = np.where(grants.best_patterns(section.merit), grants.fold(whole), 0.0).sum(axis=-1, keepdims=True)
    return grants.over_transmissions(sums)


def _gains(problem: Problem, section: Section, rates: Floats) -> Floats:
    """[vehicle, slot, option, 1, resource]: the SINR for each watt. A transmission spreads its power evenly."""
    assert problem.power is not None
    assert problem.bandwidth_hz is not None
    grants = section.grants
    if section.merit is not None:  # each transmission has its best subchannel
        rates = grants.best_sums(section.merit)[..., None]
    sinr = np.expm1(np.maximum(rates, 0) * (np.log(2) * 1e6 / problem.bandwidth_hz))
    gain = np.maximum(sinr / problem.power.max_w, 1e-200)
    if grants.is_one_resource:
        return gain[..., None, None]
    if section.merit is not None:
        return gain[:, grants.slots, 0][:, :, None, None, :]

    # [option, sending, subchannel], with the subchannels in use first, and as many as any pattern has.
    used = np.tile(grants.patterns_of(np.arange(grants.n_options)), (1, grants.repeats, 1))
    subchannel = np.argsort(~used, axis=-1, kind="stable")[..., : grants.most_resources // grants.sendings]
    share = np.take_along_axis(used, subchannel, axis=-1) / used.sum(axis=-1, keepdims=True)
    spread = gain[:, grants.subframes[:, None, :, None], subchannel] * share
    return spread.reshape(*spread.shape[:3], 1, -1)


def _joined(parts: list) -> Floats | None:
    if parts[0] is None:
        return None
    return parts[0].ravel() if len(parts) == 1 else np.concatenate([part.ravel() for part in parts])
