# Business cycles with a moving risk of disaster, after Gourio
kind: solve
model: disaster-risk
