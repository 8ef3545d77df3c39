# The firm model of Baker, Bloom and Terry on its 4,252,500 states, and 500 simulated countries with disasters
kind: firms

# These are the defaults. A level effect is in calm standard deviations of aggregate productivity, and an
# uncertainty effect is the chance that the disaster turns uncertainty high.
parameters:
  revolution_level: -41.486
  revolution_uncertainty: 0.816
simulation: {countries: 500, quarters: 100, firms: 800, listed: 200}
