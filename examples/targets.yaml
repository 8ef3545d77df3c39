# The two-country model's parameters and moments from national accounts and oil statistics (simulated here)
kind: targets
model: two-country            # or one-country
data: simulated               # your tables, with Haver's or FRED's names: [haver.xlsx, GDPDEF.csv]
# series:                     # and any series that goes by another name
#   CUSIQABF: {file: MER_T09_01.csv, where: {MSN: RAIMUUS}}
sample: [1985Q1, 2019Q4]
