# The one-country disaster model of Kilian, Plante and Richter (2024), with our values, on 1,022,112 nodes
kind: solve
model: one-country
solver: {tolerance: 1e-8}
