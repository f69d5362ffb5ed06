"""One linear form, as a model for HiGHS, Pyomo or CVXPY."""
