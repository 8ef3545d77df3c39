# A household with a borrowing limit, whose grid finds its own bounds
kind: solve
model: borrowing-limit
