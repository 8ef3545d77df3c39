# Two households that trade a stock and a bond to share their income risk, after Heaton and Lucas (1996). Neither can
# sell the stock short, and each can borrow only so much. All is divided by the aggregate endowment; a period is a year.
# The state is the first household's share of financial wealth. Next year it depends on next year's stock price, which
# depends on it in turn, so its `next` is implicit.
name: wealth-share
note: The chain is ours, and simpler than the one that Heaton and Lucas estimate.
parameters:
  beta: 0.95
  gamma: 1.5
  limit: 0.05                 # on each household's debt
exogenous:
  shocks:
    process: markov
    variables: [g, d, share]  # growth, the dividend, and the first household's share of wages
    values: [[0.99, 0.14, 0.38], [1.047, 0.156, 0.38], [0.99, 0.14, 0.62], [1.047, 0.156, 0.62]]
    transition:
      - [0.45, 0.30, 0.15, 0.10]
      - [0.30, 0.45, 0.10, 0.15]
      - [0.15, 0.10, 0.45, 0.30]
      - [0.10, 0.15, 0.30, 0.45]
states:
  w: {next: stock + bond/(g(+1)*(ps(+1) + d(+1))), bounds: [-0.05, 1.05], points: 101, gather: both}
policies:
  stock: {guess: w}           # the first household's holdings
  bond: {guess: 0}
  ps: {guess: 2.5}            # prices
  pb: {guess: 0.95}
  ms1: {lower: 0, guess: 0}   # multipliers
  ms2: {lower: 0, guess: 0}
  mb1: {lower: 0, guess: 0}
  mb2: {lower: 0, guess: 0}
definitions:
  c1: w*(ps + d) + (1 - d)*share - ps*stock - pb*bond
  c2: 1 - c1
  m1: beta*(g(+1)*c1(+1)/c1)^-gamma
  m2: beta*(g(+1)*c2(+1)/c2)^-gamma
equations:
  - 1 = E[m1*g(+1)*(ps(+1) + d(+1))]/ps + ms1
  - 1 = E[m2*g(+1)*(ps(+1) + d(+1))]/ps + ms2
  - 1 = E[m1]/pb + mb1
  - 1 = E[m2]/pb + mb2
  - stock >= 0 perp ms1
  - 1 >= stock perp ms2
  - bond >= -limit perp mb1
  - limit >= bond perp mb2
