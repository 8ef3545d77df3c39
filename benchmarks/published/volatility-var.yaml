# Table 1 of Jo (2012), on the data of Baumeister and Hamilton (2019), which start eleven years after hers
kind: volatility-var
frequency: quarterly
sample: [null, 2008Q3]
data:
  production:
    {file: bh2019_data_BH_baseline.xlsx, column: global oil production (million barrels/day), transform: log-difference, scale: 100}
  price:
    file: bh2019_data_BH_baseline.xlsx
    column: real RAC
    missing_values: 1
    earlier: {file: bh2019_data_BH_baseline.xlsx, column: real WTI spot price}
    transform: log-difference
    scale: 100
  activity: {file: bh2019_data_BH_baseline.xlsx, column: OECD+6NME IP, transform: log-difference, scale: 100}
daily: RCLC1d.xls
