# Commodity storage with stock-outs, after Deaton and Laroque
kind: solve
model: storage
