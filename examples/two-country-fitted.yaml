# The two-country model at the second calibration, which the example two-country-fit finds
kind: solve
model: two-country
parameters: {rho_o: 0.718, omega1: 0.0169, omega2: 0.0884, inventory2: 0.557}
grid:
  k1: {points: 4}
  k2: {points: 4}
  a1: {points: 3}
  a2: {points: 3}
  ao: {points: 5}
  s1: {points: 11, bounds: [0.3*s1, 2.2*s1], spacing: log}
  s2: {points: 7, bounds: [0.6*s2, 1.3*s2], spacing: log}
continuation: {parameter: sigma, start: 0.40, stop: 0.17, step: 0.01}
