# The inflation model of Foerster, Rubio-Ramírez, Waggoner and Zha (2016): a Fisher equation and a switching rule
name: fisher
regimes:
  policy: {states: [active, passive], transition: [[0.95, 0.05], [0.15, 0.85]]}
parameters:
  phi: {policy: [1.25, 0.96]}
  sigma: {policy: [0.1, 0.6]}
variables: [pi]
shocks: [e]
equations:
  - phi*pi + sigma*e = E[pi(+1)]
steady_state: {pi: 0}
