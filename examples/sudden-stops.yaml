# Bianchi's sudden stops, under households and under the planner
kind: solve
model: sudden-stops
sweep: [{label: Households, planner: 0}, {label: Planner, planner: 1}]
