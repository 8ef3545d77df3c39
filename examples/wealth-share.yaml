# Two households that trade a stock and a bond, after Heaton and Lucas
kind: solve
model: wealth-share
