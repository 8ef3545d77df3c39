"""Appendix A of Kilian, Plante and Richter (2026). Series have their Haver names."""

from __future__ import annotations

from oilrisk.estimation.targets.one_country import ACCOUNTS, per_head
from oilrisk.estimation.targets.recipe import Recipe, Source, Target, growth, quarterly, volatilities

_GOODS = {  # With typical imports and exports.
    "F": ("foods, feeds and beverages", 46, 48),
    "CN": ("nondurable consumer goods", 130, 43),
    "CD": ("durable consumer goods", 150, 46),
    "KX": ("capital goods except automotive", 350, 360),
    "KV": ("automotive vehicles, engines and parts", 195, 80),
    "ID": ("durable industrial supplies", 90, 65),
}

SOURCES = {
    **ACCOUNTS,
    "CNG": Source("Consumption of motor fuels, billions of dollars", "quarterly", 170),
    "CNOF": Source("Consumption of fuel oil and other fuels, billions of dollars", "quarterly", 16),
    "CNGA": Source("Consumption of motor fuels, billions of dollars", "annual", 170),
    "CNOFA": Source("Consumption of fuel oil and other fuels, billions of dollars", "annual", 16),
    **{f"MM{k}": Source(f"Imports of {g}, billions of dollars", "quarterly", m) for k, (g, m, _) in _GOODS.items()},
    **{f"XM{k}": Source(f"Exports of {g}, billions of dollars", "quarterly", x) for k, (g, _, x) in _GOODS.items()},
    "LXEFL": Source("Labour compensation, billions of dollars", "quarterly", 6200),
    "A111GPPS": Source("US share of world GDP, percent", "annual", 20),
    "PUSSGHBG": Source("Retail price of gasoline, dollars a gallon", "quarterly", 1.56),
    "AWOACAUF": Source("World crude oil production, barrels a day in any unit", "quarterly", 68.5),
    "AUSACAUF": Source("US crude oil production, in the same unit", "quarterly", 5.8),
    "DUSADBRF": Source("US petroleum consumption, millions of barrels a day", "annual", 19.7),
    "DWOADBRF": Source("World petroleum consumption, millions of barrels a day", "annual", 77),
    "DUSACBIF": Source("US petroleum production, millions of barrels a day", "annual", 9.1),
    "CUSBHAAS": Source("US oil consumption, thousands of barrels a month", "monthly", 600_000, aggregate="sum"),
    "CUSFLAAS": Source("US oil inventories without the SPR, thousands of barrels", "monthly", 1e6, aggregate="last"),
    "O_W": Source("World oil consumption, millions of barrels a month", "monthly", 2300, aggregate="sum"),
    "S_W": Source("World oil inventories, millions of barrels", "monthly", 3600, aggregate="last"),
    "C111TBE": Source("US population, thousands", "annual", 281_000),
    "C001TBE": Source("World population, thousands", "annual", 6_130_000),
    "ROW_GDP": Source("Real GDP of the rest of the world, index", "quarterly", 85),
    "ROW_LABSH": Source("Labour's share in the rest of the world, as a fraction", "annual", 0.55),
}

_PARAMETERS = {
    "row_import_ratio": ("Others' imports: consumer over investment goods", 0.05, 1),
    "import_share_c": ("Imports in US consumption other than oil", 0.005, 0.2),
    "import_share_i": ("Imports in US investment", 0.05, 0.6),
    "gdp_share": ("US share of world GDP", 0.1, 0.4),
    "oil_share": ("US spending on oil over GDP", 0.01, 0.12),
    "household_firm_ratio": ("Households' spending on oil over firms'", 0.3, 3),
    "retail": ("Retail price over crude price", 1, 5),
    "oil_use_ratio": ("US oil use over others'", 0.1, 0.7),
    "self_sufficiency": ("US oil production over use", 0.2, 1.5),
    "inventory1": ("US inventories, in quarters of use", 0.1, 1.5),
    "inventory2": ("Others' inventories, in quarters of use", 0.1, 1.5),
    "labor_share1": ("Labour's share in the US", 0.4, 0.8),
    "labor_share2": ("Labour's share elsewhere", 0.3, 0.8),
}

RECIPE = Recipe(
    paper="Kilian, Plante and Richter (2026, appendix A)",
    sample=["1985Q1", "2019Q4"],
    sources=SOURCES,
    derived={
        "output": lambda GDP, DGDP, LN16N: per_head(GDP, DGDP, LN16N),
        "oil_price": lambda CUSIQABF, DGDP: CUSIQABF / (DGDP / 100),
        "row_import_ratio": lambda XMF, XMCN, XMCD, XMKX, XMKV, XMID: (XMF + XMCN) / (XMCD + XMKX + XMKV + XMID),
        "import_share_c": lambda MMF, MMCN, CN, CS, CNG, CNOF: (MMF + MMCN) / (CN + CS - CNG - CNOF),
        "import_share_i": lambda MMCD, MMKX, MMKV, MMID, F, CD: (MMCD + MMKX + MMKV + MMID) / (F + CD),
        "gdp_share": lambda A111GPPS: A111GPPS / 100,
        "oil_share": lambda ZUSPATCV, GDPY: ZUSPATCV / GDPY,
        "household_firm_ratio": lambda CNGA, CNOFA, ZUSPATCV: (CNGA + CNOFA) / (ZUSPATCV / 1000 - CNGA - CNOFA),
        "retail": lambda PUSSGHBG, CUSIQABF: 42 * PUSSGHBG / CUSIQABF,
        "row_oil_supply": lambda AWOACAUF, AUSACAUF: AWOACAUF - AUSACAUF,
        "oil_use_ratio": lambda DUSADBRF, DWOADBRF: DUSADBRF / (DWOADBRF - DUSADBRF),
        "self_sufficiency": lambda DUSACBIF, DUSADBRF: DUSACBIF / DUSADBRF,
        "inventory1": lambda CUSFLAAS, CUSBHAAS: quarterly(CUSFLAAS, "last") / quarterly(CUSBHAAS, "sum"),
        "inventory2": lambda S_W, O_W, CUSFLAAS, CUSBHAAS: (
            quarterly(S_W - CUSFLAAS / 1000, "last") / quarterly(O_W - CUSBHAAS / 1000, "sum")
        ),
        "labor_share1": lambda LXEFL, GDP: LXEFL / GDP,
        "labor_share2": lambda ROW_LABSH: ROW_LABSH,
        "population_share": lambda C111TBE, C001TBE: C111TBE / C001TBE,
        "output_growth": lambda output: growth(output),
        "row_output_growth": lambda ROW_GDP: growth(ROW_GDP),
        "oil_price_growth": lambda oil_price: growth(oil_price),
        "row_oil_supply_growth": lambda row_oil_supply: growth(row_oil_supply),
    },
    parameters={
        name: Target(words, (name,), plausible=(low, high)) for name, (words, low, high) in _PARAMETERS.items()
    },
    moments={
        "mean_population_share": Target("US share of world population", ("population_share",), plausible=(0.03, 0.07)),
        "correlation_output_growth": Target(
            "Correlation of US and others' growth", ("output_growth", "row_output_growth"), "correlation"
        ),
    }
    | volatilities(
        {
            "output_growth": "growth in US output per head",
            "row_output_growth": "growth in others' output",
            "oil_price_growth": "growth in the real oil price",
            "row_oil_supply_growth": "growth in others' oil production",
        }
    ),
)
