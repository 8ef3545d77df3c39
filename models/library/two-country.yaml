# The two-country oil model of Kilian, Plante and Richter (2026), as we reconstruct it.
#
# Country 1 is the US and country 2 the rest of the world. A period is a quarter. Quantities are
# national totals and hours are a share of time. Good 1 is the numeraire, good 2 costs tau, and
# trade balances every quarter. A name ending in _0 is a steady-state value.
name: two-country
note: >-
  A reconstruction, not a replication: the appendix of Kilian, Plante and Richter (2026) gives the
  states, grid, algorithm and calibration targets, but the equations and parameter values are ours.

parameters:
  # Preferences
  beta: 0.995
  gamma: 10                   # risk aversion
  psi: 2                      # elasticity of intertemporal substitution
  nbar: 1/3                   # hours

  # Technology
  sigma: 0.17                 # substitution between capital and oil
  sigma_h: sigma              # substitution between oil and other consumption
  theta: 1.5                  # substitution between home and foreign goods
  delta: 0.025
  nu: 3.3                     # curvature of capital adjustment costs
  omega: 0.05                 # oil lost in storage
  omega1: omega
  omega2: omega

  # Shocks
  rho_a: 0.95
  sd_a: 0.005
  rho_o: 0.8
  sd_o: 0.012
  disruption: 0.15            # share of world oil supply lost in a disaster
  lasting: 0                  # share of each quarter's loss that fades with ao; needs bounds for ao
  p_enter: 0.01
  p_stay: 2/3

  # Size and trade
  gdp_share: 0.19
  labor_share1: 0.60
  labor_share2: 0.55
  import_share_c: 0.03
  import_share_i: 0.28
  row_import_ratio: 0.22

  # Oil
  oil_share: 0.037
  household_firm_ratio: 1
  retail: 2.4                 # retail price over crude price
  oil_use_ratio: 0.32
  self_sufficiency: 0.55
  inventory1: 0.62            # quarters of use
  inventory2: 0.5
  floor1: 0                   # share of steady-state inventories that cannot be drawn; 0 for no floor
  floor2: floor1

  # The rest follows: a steady state with all prices at one, whatever sigma is.
  r: 1 - 1/sigma
  b1: delta/(1 - nu)
  b2: delta^(1/nu)
  G1: 1
  G2: (1 - gdp_share)/gdp_share
  R: 1/beta - 1 + delta
  Y1: 1/beta - 1 + omega1
  Y2: 1/beta - 1 + omega2
  o1_0: oil_share/(1 + household_firm_ratio)
  o2_0: o1_0/oil_use_ratio
  oh1_0: o1_0*household_firm_ratio/retail
  oh2_0: oh1_0/oil_use_ratio
  s1_0: inventory1*(o1_0 + oh1_0)
  s2_0: inventory2*(o2_0 + oh2_0)
  pi1: Y1*s1_0^3
  pi2: Y2*s2_0^3
  loss1: (omega1 + Y1/2)*s1_0
  loss2: (omega2 + Y2/2)*s2_0
  use1: o1_0 + oh1_0 + loss1
  use2: o2_0 + oh2_0 + loss2
  os1_0: self_sufficiency*(o1_0 + oh1_0)
  os2_0: use1 + use2 - os1_0
  y1_0: G1 + o1_0 - os1_0
  y2_0: G2 + o2_0 - os2_0
  xi1: 1 - labor_share1*G1/y1_0
  xi2: 1 - labor_share2*G2/y2_0
  alpha1: o1_0/(xi1*y1_0)
  alpha2: o2_0/(xi2*y2_0)
  k1_0: xi1*(1 - alpha1)*y1_0/R
  k2_0: xi2*(1 - alpha2)*y2_0/R
  i1_0: delta*k1_0
  i2_0: delta*k2_0
  c1_0: G1 - i1_0 - loss1
  c2_0: G2 - i2_0 - loss2
  ah1: retail*oh1_0/c1_0
  ah2: retail*oh2_0/c2_0
  chi1: c1_0/(c1_0 + (1 - xi1)*y1_0*(1 - nbar)/nbar)
  chi2: c2_0/(c2_0 + (1 - xi2)*y2_0*(1 - nbar)/nbar)
  ac1: import_share_c
  ai1: import_share_i
  X: ac1*(1 - ah1)*c1_0 + ai1*i1_0 + use1 - os1_0       # US exports
  ac2: X*row_import_ratio/(1 + row_import_ratio)/((1 - ah2)*c2_0)
  ai2: X/(1 + row_import_ratio)/i2_0
  zeta: -log(1 - disruption*(os1_0 + os2_0)/os2_0)

exogenous:
  a1: {process: ar1, rho: rho_a, sigma: sd_a, points: 7}    # productivity
  a2: {process: ar1, rho: rho_a, sigma: sd_a, points: 7}
  ao: {process: ar1, rho: rho_o, sigma: sd_o, points: 7, shift: -lasting*zeta*v(+1)}    # foreign oil supply
  v:                                                        # oil disaster
    process: markov
    values: [0, 1]
    transition: [[1 - p_enter, p_enter], [1 - p_stay, p_stay]]

# Capital has the paper's bounds. Inventories need wider ones: with our parameter values a long
# disruption leaves the paper's, and the responses come out wrong although the solver converges.
states:
  k1:
    next: (1 - delta + b1 + b2/(1 - 1/nu)*(i1/k1)^(1 - 1/nu))*k1
    bounds: [0.95*k1_0, 1.0425*k1_0]
    points: 7
  k2:
    next: (1 - delta + b1 + b2/(1 - 1/nu)*(i2/k2)^(1 - 1/nu))*k2
    bounds: [0.96*k2_0, 1.0425*k2_0]
    points: 7
  s1:                         # national budgets; the oil market then clears by Walras' law
    next: (1 - omega1)*s1 - pi1/2*s1^-2 + os1 - o1 + (y1 - Pc1*c1 - Pi1*i1)/po
    bounds: ["max(0.6, floor1)*s1_0", 1.25*s1_0]
    points: 7
  s2:
    next: (1 - omega2)*s2 - pi2/2*s2^-2 + os2 - o2 + (tau*y2 - Pc2*c2 - Pi2*i2)/po
    bounds: ["max(0.6, floor2)*s2_0", 1.25*s2_0]
    points: 7

policies:                     # hours, firms' oil, lifetime utility, investment, and the floors' multipliers
  {n1: {}, o1: {}, J1: {}, i1: {}, n2: {}, o2: {}, J2: {}, mu1: {lower: 0, when: floor1}, mu2: {lower: 0, when: floor2}}

definitions:
  # Production
  Q1: (1 - alpha1)*(k1/k1_0)^r + alpha1*(o1/o1_0)^r
  Q2: (1 - alpha2)*(k2/k2_0)^r + alpha2*(o2/o2_0)^r
  y1: y1_0*exp(a1)*(n1/nbar)^(1 - xi1)*Q1^(xi1/r)
  y2: y2_0*exp(a2)*(n2/nbar)^(1 - xi2)*Q2^(xi2/r)
  mpo1: xi1*alpha1*(o1/o1_0)^r/Q1*y1/o1
  mpo2: xi2*alpha2*(o2/o2_0)^r/Q2*y2/o2
  mpk1: xi1*(1 - alpha1)*(k1/k1_0)^r/Q1*y1/k1
  mpk2: xi2*(1 - alpha2)*(k2/k2_0)^r/Q2*y2/k2

  # Oil has one world price
  po: mpo1
  tau: po/mpo2
  os1: os1_0
  os2: os2_0*exp(ao - (1 - lasting)*zeta*v)

  # Real GDP: value added at steady-state prices
  gdp1: y1 - o1 + os1
  gdp2: y2 - o2 + os2

  # Price indices: non-oil consumption, investment, retail oil, consumption
  Pn1: (1 - ac1 + ac1*tau^(1 - theta))^(1/(1 - theta))
  Pn2: ((1 - ac2)*tau^(1 - theta) + ac2)^(1/(1 - theta))
  Pi1: (1 - ai1 + ai1*tau^(1 - theta))^(1/(1 - theta))
  Pi2: ((1 - ai2)*tau^(1 - theta) + ai2)^(1/(1 - theta))
  pg1: (po + retail - 1)/retail
  pg2: (po + (retail - 1)*tau)/retail
  Pc1: ((1 - ah1)*Pn1^(1 - sigma_h) + ah1*pg1^(1 - sigma_h))^(1/(1 - sigma_h))
  Pc2: ((1 - ah2)*Pn2^(1 - sigma_h) + ah2*pg2^(1 - sigma_h))^(1/(1 - sigma_h))

  # Households
  c1: chi1/(1 - chi1)*(1 - xi1)*y1/n1*(1 - n1)/Pc1
  c2: chi2/(1 - chi2)*(1 - xi2)*tau*y2/n2*(1 - n2)/Pc2
  oh1: ah1*(pg1/Pc1)^-sigma_h*c1/retail
  oh2: ah2*(pg2/Pc2)^-sigma_h*c2/retail
  cn1: (1 - ah1)*(Pn1/Pc1)^-sigma_h*c1
  cn2: (1 - ah2)*(Pn2/Pc2)^-sigma_h*c2
  u1: (c1/c1_0)^chi1*((1 - n1)/(1 - nbar))^(1 - chi1)
  u2: (c2/c2_0)^chi2*((1 - n2)/(1 - nbar))^(1 - chi2)
  lam1: u1^(1 - 1/psi)/(Pc1*c1)
  lam2: u2^(1 - 1/psi)/(Pc2*c2)

  # The market for good 2 gives foreign investment
  i2: >-
    (y2 - (1 - ac2)*(tau/Pn2)^-theta*cn2 - (retail - 1)*oh2
    - ac1*(tau/Pn1)^-theta*cn1 - ai1*(tau/Pi1)^-theta*i1) / ((1 - ai2)*(tau/Pi2)^-theta)

  # Certainty equivalents, discount factors, and the price and payoff of capital
  z1: E[J1(+1)^(1 - gamma)]^(1/(1 - gamma))
  z2: E[J2(+1)^(1 - gamma)]^(1/(1 - gamma))
  x1: beta*lam1(+1)/lam1*(J1(+1)/z1)^(1/psi - gamma)
  x2: beta*lam2(+1)/lam2*(J2(+1)/z2)^(1/psi - gamma)
  pk1: Pi1*(i1/k1)^(1/nu)/b2
  pk2: Pi2*(i2/k2)^(1/nu)/b2
  payoff1: mpk1 + pk1*(1 - delta + b1 + b2/(nu - 1)*(i1/k1)^(1 - 1/nu))
  payoff2: tau*mpk2 + pk2*(1 - delta + b1 + b2/(nu - 1)*(i2/k2)^(1 - 1/nu))

equations:
  # The market for good 1
  - >-
    y1 = (1 - ac1)*Pn1^theta*cn1 + (1 - ai1)*Pi1^theta*i1 + (retail - 1)*oh1
    + ac2*Pn2^theta*cn2 + ai2*Pi2^theta*i2
  # Epstein-Zin utility
  - J1 = ((1 - beta)*u1^(1 - 1/psi) + beta*z1^(1 - 1/psi))^(1/(1 - 1/psi))
  - J2 = ((1 - beta)*u2^(1 - 1/psi) + beta*z2^(1 - 1/psi))^(1/(1 - 1/psi))
  # Capital
  - pk1 = E[x1*payoff1(+1)]
  - pk2 = E[x2*payoff2(+1)]
  # Storage
  - po = E[x1*po(+1)*(1 - omega1 + pi1*s1(+1)^-3)] + mu1
  - po = E[x2*po(+1)*(1 - omega2 + pi2*s2(+1)^-3)] + mu2
  - s1(+1) >= floor1*s1_0 perp mu1
  - s2(+1) >= floor2*s2_0 perp mu2

steady_state:
  k1: k1_0
  k2: k2_0
  s1: s1_0
  s2: s2_0
  n1: nbar
  n2: nbar
  o1: o1_0
  o2: o2_0
  J1: 1
  J2: 1
  i1: i1_0
  mu1: 0
  mu2: 0

store: [po, tau, y1, y2]

responses:
  disruption:
    title: A {disruption%} oil disruption lasting one quarter
    set: {v: 1}
    show: &shown
      Oil price: po
      US inventories: s1(+1)
      Other inventories: s2(+1)
      US gross output: y1
      Other gross output: y2
      US GDP: gdp1
      Other GDP: gdp2

disruption: {state: v, size: disruption, supply: os1 + os2, shock: ao, price: po, show: *shown}
