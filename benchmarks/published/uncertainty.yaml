# Appendix A of Kilian, Plante and Richter (2024), without their CRSP and Fama-French predictors
kind: uncertainty
data: {file: fredmd_2024-07.csv}
frequency: quarterly
sample: [1974Q2, null]
series:
  oil:
    file: ellwanger_snudden_MasterFile_CDataM.csv
    column: rac
    deflator: {file: ellwanger_snudden_MasterFile_CDataM.csv, column: cpi_us}
    transform: log-difference
    scale: 100
  gdp: {file: fredqd_2025-01.csv, column: GDPC1, transform: log-difference, scale: 100}
horizon: 4
compare: {OVX: OVXCLS.csv}
