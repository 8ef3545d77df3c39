# The lower bound on the interest rate, in Atkinson, Richter and Throckmorton's model
kind: solve
model: lower-bound
