"""Vehicles that send at different periods, beside warnings that are sent twice."""

import v2vopt as vo

vehicles = ["fast 1", "fast 2", "medium", "slow 1", "slow 2", "warning 1", "warning 2"]
demand = vo.Demand(
    period=[5, 5, 10, 20, 20, 20, 20],
    transmissions=[1, 1, 1, 1, 1, 2, 2],
    within=3,
)
problem = vo.Problem.from_sinr(vo.paper_sinr_db(7, 20, 3, seed=2), vehicles=vehicles, demand=demand)
result = vo.solve(problem)

print(result.status, f"{result.objective:.2f} Mbit/s")
for vehicle, rows in result.to_frame().groupby("vehicle", sort=False):
    print(f"{vehicle:>9}: subframes {rows.subframe.tolist()}")
vo.plot_allocation(result, "mixed_periods.png")
