"""A reusable constraint: the members of a platoon send soon after one another, in marching order."""

from itertools import pairwise

import numpy as np

import v2vopt as vo


class InOrder(vo.Constraint):
    """Each vehicle's subframe is 1 to `within` after that of the vehicle ahead."""

    name = "in_order"

    def __init__(self, platoon, within):
        self.pairs, self.within = list(pairwise(platoon)), within

    def linear(self, problem):
        n, s, _ = problem.shape
        who = np.eye(n)[:, :, None, None]
        when = np.arange(s)[:, None]
        return [
            vo.LinearConstraint((who[behind] - who[ahead]) * when, lower=1, upper=self.within)
            for ahead, behind in self.pairs
        ]


problem = vo.Problem.from_sinr(vo.paper_sinr_db(12, 15, 3), constraints=[InOrder([0, 1, 2, 3], within=2)])
report = vo.compare(problem)
print(report)
print("the platoon's subframes:", report.ilp.subframe[:4])
