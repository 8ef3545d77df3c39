# The real business cycle model of dolo's examples
name: rbc
parameters:
  {beta: 0.99, delta: 0.025, alpha: 0.33, rho: 0.8, sigma: 5, eta: 1, sd: 0.01, chi: 23.9578599094}
exogenous:
  z: {process: ar1, rho: rho, sigma: sd, points: 100, bounds: [-0.05333, 0.05333], nodes: 5}
states:
  k: {next: (1 - delta)*k + i, bounds: [5, 15], points: 100}
policies: [n, i]
definitions:
  y: exp(z) * k^alpha * n^(1 - alpha)
  c: y - i
equations:
  - chi*n^eta*c^sigma = (1 - alpha)*y/n
  - 1 = beta*E[(c/c(+1))^sigma * (1 - delta + alpha*y(+1)/k(+1))]
steady_state: {k: 9.35, n: 0.33, i: 0.23}
