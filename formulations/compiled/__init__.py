"""What a problem compiles to: choices and rows. Solvers see only this."""
