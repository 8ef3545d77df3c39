"""What economists ask of a solved model. Each analysis is a set of independent tasks."""
