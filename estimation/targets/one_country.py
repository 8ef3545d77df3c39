"""Appendix B of Kilian, Plante and Richter (2024). Series have their Haver names."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from oilrisk.estimation.targets.recipe import Recipe, Source, Target, growth, quarterly, volatilities

ACCOUNTS = {
    "LN16N": Source("Civilian population aged 16 and over, thousands", "quarterly", 212_000, ("CNP16OV",)),
    "DGDP": Source("GDP deflator, index", "quarterly", 73, ("GDPDEF",)),
    "GDP": Source("GDP, billions of dollars at an annual rate", "quarterly", 10_250),
    "GDPY": Source("GDP, millions of dollars", "annual", 10_250_000),
    "CN": Source("Consumption of nondurable goods, billions of dollars", "quarterly", 1540, ("PCND",)),
    "CS": Source("Consumption of services, billions of dollars", "quarterly", 4310, ("PCESV",)),
    "CD": Source("Consumption of durable goods, billions of dollars", "quarterly", 910, ("PCDG",)),
    "F": Source("Private fixed investment, billions of dollars", "quarterly", 1980, ("FPI",)),
    "ZUSPATCV": Source("Spending on petroleum products, millions of dollars", "annual", 380_000, aggregate="sum"),
    "CUSIQABF": Source("Refiners' cost of imported crude oil, dollars a barrel", "quarterly", 28),
}

SOURCES = ACCOUNTS | {
    "PCUN": Source("Consumer prices, not seasonally adjusted, index", "monthly", 172, ("CPIAUCNS",)),
    "AWOACAUF": Source("World crude oil production, thousands of barrels a day", "monthly", 68_500, ("AWOACAU",)),
    "INV": Source("World oil inventories, millions of barrels", "monthly", 2100, aggregate="last"),
    "LXEBL": Source("Labour's share of income, percent", "quarterly", 60),
    "EPT": Source("Net stock of private fixed assets, billions of dollars", "annual", 21_000, aggregate="last"),
    "EDT": Source("Net stock of durable goods, billions of dollars", "annual", 3200, aggregate="last"),
    "KPT": Source("Depreciation of private fixed assets, billions of dollars", "annual", 1230),
    "KDT": Source("Depreciation of durable goods, billions of dollars", "annual", 650),
    "RF": Source("Risk-free return, percent a month", "monthly", 0.4),
    "MKTmRF": Source("Excess return on the market, percent a month", "monthly", 0.6, ("Mkt-RF",)),
}


def per_head(billions: pd.Series, deflator: pd.Series, thousands: pd.Series) -> pd.Series:
    return 1e9 * billions / (deflator / 100 * 1000 * thousands)


def _compounded(percent: pd.Series) -> pd.Series:
    return np.exp(quarterly(np.log1p(percent / 100), "sum"))


RECIPE = Recipe(
    paper="Kilian, Plante and Richter (2024, appendix B)",
    sample=["1975Q1", "2019Q4"],
    sources=SOURCES,
    derived={
        "output": lambda GDP, DGDP, LN16N: per_head(GDP, DGDP, LN16N),
        "consumption": lambda CN, CS, DGDP, LN16N: per_head(CN + CS, DGDP, LN16N),
        "investment": lambda F, CD, DGDP, LN16N: per_head(F + CD, DGDP, LN16N),
        "depreciation": lambda KPT, KDT, EPT, EDT: (KPT + KDT) / (EPT + EDT).shift(freq=EPT.index.freq),
        "capital_share": lambda LXEBL: 1 - LXEBL / 100,
        "oil_price": lambda CUSIQABF, DGDP: CUSIQABF / (DGDP / 100),
        "oil_share": lambda ZUSPATCV, GDPY: ZUSPATCV / GDPY,
        "oil_use": lambda AWOACAUF, INV: AWOACAUF * AWOACAUF.index.days_in_month / 1000 - INV.diff(),
        "inventory": lambda INV, oil_use: quarterly(INV, "last") / quarterly(oil_use, "sum"),
        "inflation": lambda PCUN: 100 * (PCUN / PCUN.shift() - 1),
        "risk_free_rate": lambda RF, inflation: 100 * (_compounded(RF) / _compounded(inflation) - 1),
        "equity_premium": lambda MKTmRF, RF, inflation, risk_free_rate: (
            100 * (_compounded(MKTmRF + RF) / _compounded(inflation) - 1) - risk_free_rate
        ),
        "output_growth": lambda output: growth(output),
        "consumption_growth": lambda consumption: growth(consumption),
        "investment_growth": lambda investment: growth(investment),
        "oil_price_growth": lambda oil_price: growth(oil_price),
        "oil_supply_growth": lambda AWOACAUF: growth(quarterly(AWOACAUF, "mean")),
    },
    parameters={
        "delta": Target(
            "Depreciation", ("depreciation",), then=lambda d: abs(1 + d) ** 0.25 - 1, plausible=(0.005, 0.06)
        ),
        "xi": Target("Share of capital and oil", ("capital_share",), plausible=(0.2, 0.6)),
        "oil_share": Target("Spending on oil over GDP", ("oil_share",), plausible=(0.01, 0.12)),
        "inventory": Target("Inventories, in quarters of use", ("inventory",), plausible=(0.1, 1.5)),
        "gbar": Target("Gross growth", ("output_growth",), then=lambda g: math.exp(g / 100), plausible=(0.99, 1.02)),
    },
    moments={
        "mean_risk_free_rate": Target("Mean of the real risk-free rate", ("risk_free_rate",), plausible=(-2, 2.5)),
        "mean_equity_premium": Target("Mean of the equity premium", ("equity_premium",)),
    }
    | volatilities(
        {
            "output_growth": "growth in output",
            "consumption_growth": "growth in consumption",
            "investment_growth": "growth in investment",
            "oil_price_growth": "growth in the real oil price",
            "oil_supply_growth": "growth in world oil production",
            "inventory": "inventories over use",
            "risk_free_rate": "the real risk-free rate",
            "equity_premium": "the equity premium",
        }
    ),
)
