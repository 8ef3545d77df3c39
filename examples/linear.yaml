# The eight-regime oil model of Bjørnland, Larsen and Maih, solved to first order at our parameter values
kind: linear
model: oil-switching
parameters: {kappa_pi_dovish: 1.1}
simulation: {periods: 400}
