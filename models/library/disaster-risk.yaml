# A business cycle model with a moving risk of disaster, after Gourio (2012). A disaster destroys the same share of
# capital and of productivity, so it leaves their ratio alone, and only its risk moves the detrended economy.
# Utility is Epstein and Zin's. A period is a quarter.
name: disaster-risk
note: This is the model with one permanent disaster, and our process for its probability. The paper's has recoveries too.
parameters:
  beta: 0.994
  gamma: 0.5                  # one over the elasticity of intertemporal substitution
  theta: 6                    # risk aversion
  upsilon: 0.3                # weight of consumption against leisure
  alpha: 0.34
  delta: 0.02
  mu: 0.0025                  # growth of productivity
  sigma: 0.01
  size: 0.43                  # of a disaster
  chance: 0.00425             # its mean probability
  rho_p: 0.92
  sd_p: 1                     # of the log probability, unconditionally
exogenous:
  e: {process: normal, points: 5}
  lp: {process: ar1, rho: rho_p, sigma: sd_p*sqrt(1 - rho_p^2), mean: log(chance) - sd_p^2/2, points: 9}
states:
  k: {next: ((1 - delta)*k + i)/g(+1), bounds: auto, points: 21}        # capital over productivity
policies: [n, v]              # hours, and lifetime utility
definitions:
  g: exp(mu + sigma*e)
  y: k^alpha*n^(1 - alpha)
  c: upsilon/(1 - upsilon)*(1 - alpha)*y/n*(1 - n)
  i: y - c
  u: c^upsilon*(1 - n)^(1 - upsilon)
  risk: 1 - exp(lp) + exp(lp)*(1 - size)^(upsilon*(1 - theta))
  ce: (risk*E[(g(+1)^upsilon*v(+1))^(1 - theta)])^(1/(1 - theta))
  m: beta*(u(+1)/u)^(1 - gamma)*c/c(+1)*g(+1)^(upsilon*(1 - gamma) - 1)*(g(+1)^upsilon*v(+1)/ce)^(gamma - theta)
  safe_rate: 400*(1/(E[m]*(1 - exp(lp) + exp(lp)*(1 - size)^(upsilon*(1 - theta) - 1))) - 1)
equations:
  - v^(1 - gamma) = (1 - beta)*u^(1 - gamma) + beta*ce^(1 - gamma)
  - 1 = risk*E[m*(1 - delta + alpha*y(+1)/k(+1))]
steady_state_guess: {k: 10, n: 0.27, v: 0.8}
responses:
  fear:
    title: The probability of a disaster doubles
    set: {lp: lp + log(2)}
    show: {Output: y, Consumption: c, Investment: i, Hours: n}
