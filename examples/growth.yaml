# A small growth model with disasters; it is solved in a moment, and is a start for your own model
kind: solve
model: growth
parameters: {gamma: 5}
grid: {k: {points: 31}}
