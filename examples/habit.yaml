# The price of consumption under Campbell and Cochrane's habit
kind: solve
model: habit
solver: {interpolation: cubic}      # Its one kink, at the greatest surplus, is hardly ever reached.
