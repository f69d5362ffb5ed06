"""The graph method, and the proofs of infeasibility that matching gives."""
