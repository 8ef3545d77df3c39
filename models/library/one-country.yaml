# The one-country model of Kilian, Plante and Richter (2024), from appendix D.
#
# A period is a quarter. Quantities are divided by the level of productivity, which grows at the
# gross rate g. A name ending in _0 is a value in the steady state without disasters.
name: one-country
note: >-
  Not a replication: the equations are those of Kilian, Plante and Richter (2024, appendix D), but
  the parameter values are ours, since the paper's calibration table was not at hand.

parameters:
  # Preferences
  beta: 0.997
  gamma: 10                   # risk aversion
  psi: 2                      # elasticity of intertemporal substitution
  nbar: 1/3                   # hours

  # Technology
  delta: 0.025
  xi: 0.40                    # share of capital and oil
  sigma: 0.10                 # substitution between capital and oil
  nu: 3.3                     # curvature of capital adjustment costs
  oil_share: 0.045
  leverage: 0.9
  leverage_s: leverage        # on inventories

  # Growth, and the oil supply's pull towards it
  gbar: 1.004
  sigma_g: 0.009
  kappa1: 0
  kappa2: 0.05

  # Oil
  omega: 0.025                # oil lost in storage
  inventory: 0.33             # quarters of use
  rho_e: 0.8
  sigma_e: 0.017

  # Oil disasters
  disruption: 1 - exp(-0.05)  # share of the supply lost in a disaster's first quarter
  zeta_e: -log(1 - disruption)
  build_up: 1                 # 1: each quarter's loss fades at the rate rho_e, and adds to the last; 0: it ends with the disaster
  q_e: 0.67                   # probability of staying in one
  p_e: 0.02                   # mean probability of entering one
  rho_pe: 0.9
  sigma_pe: 1.4

  # Growth disasters
  zeta_g: 0.018
  q_g: 0.9
  p_g: 0.005
  rho_pg: 0.8
  sigma_pg: 1.2

  # The means of the log probabilities, at which the capped probabilities average p_e and p_g
  least_p: 0.00001
  most_pe: 1
  most_pg: 0.8
  mean_lpe: capped_log_mean(max(p_e, 1.01*least_p), rho_pe, sigma_pe, log(least_p), log(most_pe))
  mean_lpg: capped_log_mean(max(p_g, 1.01*least_p), rho_pg, sigma_pg, log(least_p), log(most_pg))

  # The rest follows: output and the oil price are one in the steady state.
  share_e: p_e/(1 - q_e + p_e)                      # of quarters in a disaster
  share_g: p_g/(1 - q_g + p_g)
  g_0: gbar*exp(zeta_g*share_g)
  kappa0: g_0^(1 - kappa1)
  R_0: g_0^(1/psi)/beta
  rho: 1 - 1/sigma
  ik: g_0 - 1 + delta
  a1: ik/(1 - nu)
  a2: ik^(1/nu)
  alpha: oil_share/xi
  y0: nbar^(xi - 1)
  o_0: oil_share
  k_0: xi*(1 - alpha)/(R_0 - 1 + delta)
  s_0: inventory*o_0
  pi: (R_0 - 1 + omega)*s_0^3
  os_0: o_0 + (g_0 - 1 + omega)*s_0 + pi/2*s_0^-2
  ebar: os_0*exp(-zeta_e*share_e*(build_up/(1 - rho_e) + 1 - build_up))
  c_0: 1 - ik*k_0
  chi: c_0/(c_0 + (1 - xi)*(1 - nbar)/nbar)
  debt_0: g_0*(leverage*k_0*(1 - exp(mean_lpg)*(1 - exp(-zeta_g))) + leverage_s*s_0)

exogenous:
  eg: {process: normal, points: 6, rule: rouwenhorst}       # growth shock
  lpg:                                                      # log probability of a growth disaster
    {process: ar1, rho: rho_pg, sigma: sigma_pg, mean: mean_lpg, rule: rouwenhorst,
     bounds: [log(least_p), log(most_pg)], capped: true, points: 13}
  vg:
    process: markov
    values: [0, 1]
    transition: [[1 - exp(lpg), exp(lpg)], [1 - q_g, q_g]]
  lpe:                                                      # log probability of an oil disaster
    {process: ar1, rho: rho_pe, sigma: sigma_pe, mean: mean_lpe, rule: rouwenhorst,
     bounds: [log(least_p), log(most_pe)], capped: true, points: 13}
  ve:
    process: markov
    values: [0, 1]
    transition: [[1 - exp(lpe), exp(lpe)], [1 - q_e, q_e]]
  le:                                                       # log of transitory oil supply over ebar
    {process: ar1, rho: rho_e, sigma: sigma_e, shift: -build_up*zeta_e*(ve(+1) - share_e), rule: rouwenhorst,
     bounds: [-0.09 + build_up*(0.05 - 3.6*zeta_e), 0.09 + build_up*(log(1.11) - 0.09)], points: 6}

# The numbers of points are the paper's, but its bounds hold too little of a simulation with our values.
# Inventories have a long upper tail, so their points are spaced evenly in logs.
states:
  k:
    next: exp(-zeta_g*vg(+1))*k_end/g(+1)
    bounds: [0.88*k_0, 1.17*k_0]
    points: 6
  s:
    next: s_end/g(+1)
    bounds: [0.45*s_0, 3.2*s_0]
    spacing: log
    points: 7
  eps:                        # productivity over the trend in oil supply, dated t
    next: g(+1)/go*eps
    bounds: [0.73, 1.11]
    points: 6

policies: [n, o, J, pe, r]    # hours, oil use, lifetime utility, equity price, gross risk-free rate

definitions:
  # Growth of productivity, and of the trend in oil supply into next period
  g: gbar*exp(sigma_g*eg - zeta_g*(vg - share_g))
  go: kappa0*g(+1)^kappa1*eps^kappa2
  p_growth: exp(lpg)
  p_oil: exp(lpe)

  # Production
  Q: (1 - alpha)*(k/k_0)^rho + alpha*(o/o_0)^rho
  y: y0*n^(1 - xi)*Q^(xi/rho)
  w: (1 - xi)*y/n
  po: xi*alpha*(o/o_0)^rho/Q*y/o
  rk: xi*(1 - alpha)*(k/k_0)^rho/Q*y/k
  os: ebar*exp(le - (1 - build_up)*zeta_e*(ve - share_e))/eps
  gdp: y - o + os             # value added, at the steady-state oil price

  # Households
  l: 1 - n
  c: chi/(1 - chi)*w*l
  i: y - c
  u: c^chi*l^(1 - chi)
  z: E[(g(+1)*J(+1))^(1 - gamma)]^(1/(1 - gamma))
  x: beta/g(+1)^gamma*(u(+1)/u)^(1 - 1/psi)*c/c(+1)*(J(+1)/z)^(1/psi - gamma)

  # Capital and inventories at the end of the quarter, and their returns
  pk: (i/k)^(1/nu)/a2
  k_end: (1 - delta + a1 + a2/(1 - 1/nu)*(i/k)^(1 - 1/nu))*k
  s_end: (1 - omega)*s + os - o - pi/2*s^-2
  payoff: exp(-zeta_g*vg)*(rk + (1 - delta + a1 + a2/(nu - 1)*(i/k)^(1 - 1/nu))*pk)
  ri: payoff(+1)/pk
  rs: (1 - omega + pi*(s_end/g(+1))^-3)*po(+1)/po

  # Equity. Debt is a share of expected assets; repaying it comes out of next quarter's dividend.
  disaster_ahead: vg*q_g + (1 - vg)*p_growth
  debt: leverage*k_end*(1 - disaster_ahead*(1 - exp(-zeta_g))) + leverage_s*s_end
  cash_flow: xi*y - i + debt/r
  re: (g(+1)*(pe(+1) + cash_flow(+1)) - debt)/pe

equations:
  - 1 = E[x*ri]
  - 1 = E[x*rs]
  - J = ((1 - beta)*u^(1 - 1/psi) + beta*z^(1 - 1/psi))^(1/(1 - 1/psi))
  - 1 = E[x*r]
  - 1 = E[x*re]

steady_state:
  k: k_0
  s: s_0
  eps: 1
  n: nbar
  o: o_0
  J: c_0^chi*(1 - nbar)^(1 - chi)*((1 - beta)/(1 - beta*g_0^(1 - 1/psi)))^(1/(1 - 1/psi))
  r: R_0
  pe: (g_0*(xi - ik*k_0 + debt_0/R_0) - debt_0)/(R_0 - g_0)

store: [po, y, c, i]

trend:
  growth: g(+1)
  variables: [k, s, o, J, pe, y, w, os, gdp, c, i, k_end, s_end, debt, cash_flow]

responses:
  oil_disaster:
    title: An oil disaster lasting one quarter, with {disruption%} less supply
    set: {ve: 1}
    show: &shown
      Oil price: po
      Inventories: s_end
      Gross output: y
      GDP: gdp
      Consumption: c
      Investment: i
  growth_disaster:
    title: A growth disaster lasting one quarter
    set: {vg: 1}
    show: *shown

disruption: {state: ve, size: disruption, supply: os, shock: le, price: po, show: *shown}
