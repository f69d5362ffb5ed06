"""A platoon relays its leader's message in marching order, and the last truck must have sent by a deadline."""

import v2vopt as vo

trucks = ["lead", "second", "third", "tail"]
cars = [f"car {number}" for number in range(6)]
free = vo.Problem.from_sinr(vo.paper_sinr_db(10, 14, 3, seed=4), vehicles=trucks + cars)

problem = free.with_constraints(vo.Precedence(trucks, min_gap=2, max_gap=3), vo.Deadline(9, vehicles="tail"))
result = vo.solve(problem)

print(result.status, "; the trucks send in subframes ", result.subframe[:4], sep="")
print(f"{result.objective:.2f} Mbit/s, against {vo.solve(free).objective:.2f} in any order")
vo.plot_allocation(result, "platoon.png")
