"""Subchannels by quality of service at a junction, after Abanto-Leon et al. (arXiv:1805.07003)."""

import numpy as np

import v2vopt as vo

sinr_db = np.random.default_rng(1).normal(15, 4.2, (12, 8, 4))  # [vehicle, subframe, subchannel]
needed = np.tile([5, 9, 13], 4)  # Mbit/s
junction = [0, 1, 2, 3]
clusters = {"north": [*junction, 4, 5, 6, 7], "east": [*junction, 8, 9, 10, 11]}

problem = vo.Problem.from_sinr(
    sinr_db,
    clusters=clusters,
    demand=vo.Demand(subchannels=None, contiguous=False),
    constraints=[vo.RateWindow(needed - 1, needed + 1), vo.HiddenNode()],
)
result = vo.solve(problem)

print(result.status, f"{result.objective:.2f} Mbit/s")
print("subchannels:", result.x.sum(axis=(1, 2)).astype(int))
print("rates:", result.rate.round(1))
vo.plot_allocation(result, "quality_of_service.png")
