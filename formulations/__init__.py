"""What the problem is: data, constraints, objectives, the reduction and the matrices. Nothing is solved here."""

from v2vopt.formulations.matrices import aggregation_matrix, full_matrix, macro_weights, reduced_matrix

__all__ = ["aggregation_matrix", "full_matrix", "macro_weights", "reduced_matrix"]
