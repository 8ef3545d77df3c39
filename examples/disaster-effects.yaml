# Appendix B.3: the eight effects of disasters in the firm model, by indirect inference with identity weights
kind: moments
firms: {}

# The authors' targets, with the columns measure, equation, term, value, se and in_objective.
# Without this line the targets are the coefficients of the regressions below.
data: model_targets.csv

# The file has no micro series of its own, so its index of both kinds of uncertainty stands in for that.
regressions:
  macro:
    data: &panel Dates_and_Data.dta
    unit: country
    time: [year, quarter]
    derive:
      level: {column: ret, mean: 4, lag: 1}
      volatility: {column: vol, mean: 4, log: true, lag: 1}
      natural: &natural {column: natshock, jump: jump, mean: 4, lag: 1}
      coup: &coup {column: polshock, jump: jump, mean: 4, lag: 1}
      revolution: &revolution {column: revshock, jump: jump, mean: 4, lag: 1}
      terror: &terror {column: tershock, jump: jump, mean: 4, lag: 1}
    outcome: ydgdp
    endogenous: [level, volatility]
    also_complete: [cs_index_ret, cs_index_vol]    # the sample that both have
    instruments: &disasters [natural, coup, revolution, terror]
  micro:
    data: *panel
    unit: country
    time: [year, quarter]
    derive: {natural: *natural, coup: *coup, revolution: *revolution, terror: *terror}
    outcome: ydgdp
    endogenous: [cs_index_ret, cs_index_vol]
    instruments: *disasters

weights: identity
size_ratio: 0.095             # 4,734 country-quarters in the data, and 50,000 simulated
estimate:
  natural_level: [-15, 15]
  coup_level: [-15, 15]
  revolution_level: [-60, 0]
  terror_level: [-15, 15]
  natural_uncertainty: [0, 1]
  coup_uncertainty: [0, 1]
  revolution_uncertainty: [0, 1]
  terror_uncertainty: [0, 1]
search: {samples: 64, starts: 3, tolerance: 0.005}

# The text has disasters arrive at their sample frequencies. The authors' program has higher ones.
sweep:
  - {label: As in the text, natural_probability: 0.059, coup_probability: 0.002, revolution_probability: 0.001, terror_probability: 0.006}
  - {label: As in the program}

published:
  The values in the authors' program, which are preliminary:
    Estimate:
      value: [&theirs [-0.034, 0.054, -41.486, -3.950, 0.014, 0.853, 0.816, 0.110], *theirs]
      case: [As in the text, As in the program]
      of: estimates/estimate
      at:
        parameter: [natural_level, coup_level, revolution_level, terror_level,
                    natural_uncertainty, coup_uncertainty, revolution_uncertainty, terror_uncertainty]
