# The price of consumption under Bansal and Yaron's long-run risk
kind: solve
model: long-run-risk
