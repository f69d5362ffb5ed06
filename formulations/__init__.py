"""What the problem is: data, constraints, objectives, the reduction and the matrices. Nothing is solved here."""

from v2vopt.formulations.matrices import aggregation_matrix, full_matrix, reduced_matrix
from v2vopt.formulations.reduction import macro_weights

__all__ = ["aggregation_matrix", "full_matrix", "macro_weights", "reduced_matrix"]
