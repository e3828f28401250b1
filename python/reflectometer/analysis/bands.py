"""The amateur bands of the three ITU regions."""

from __future__ import annotations

from dataclasses import dataclass

from reflectometer.core.errors import ReflectometerError

REGIONS = {1: "Europe, Africa, northern Asia", 2: "the Americas", 3: "southern Asia, Oceania"}

# Edges in kHz, after Article 5 of the ITU Radio Regulations: a pair for all regions, or for each.
# In region 1, 6 m, 4 m and 9 cm follow the IARU's plan. A national licence may differ.
_EDGES_KHZ: dict[str, list[tuple[float, float] | None]] = {
    "2200 m": [(135.7, 137.8)],
    "630 m": [(472, 479)],
    "160 m": [(1810, 2000), (1800, 2000), (1800, 2000)],
    "80 m": [(3500, 3800), (3500, 4000), (3500, 3900)],
    "60 m": [(5351.5, 5366.5)],
    "40 m": [(7000, 7200), (7000, 7300), (7000, 7200)],
    "30 m": [(10_100, 10_150)],
    "20 m": [(14_000, 14_350)],
    "17 m": [(18_068, 18_168)],
    "15 m": [(21_000, 21_450)],
    "12 m": [(24_890, 24_990)],
    "10 m": [(28_000, 29_700)],
    "6 m": [(50_000, 52_000), (50_000, 54_000), (50_000, 54_000)],
    "4 m": [(70_000, 70_500), None, None],
    "2 m": [(144_000, 146_000), (144_000, 148_000), (144_000, 148_000)],
    "1.25 m": [None, (222_000, 225_000), None],
    "70 cm": [(430_000, 440_000), (420_000, 450_000), (430_000, 440_000)],
    "33 cm": [None, (902_000, 928_000), None],
    "23 cm": [(1_240_000, 1_300_000)],
    "13 cm": [(2_300_000, 2_450_000)],
    "9 cm": [(3_400_000, 3_475_000), (3_300_000, 3_500_000), (3_300_000, 3_500_000)],
    "6 cm": [(5_650_000, 5_850_000), (5_650_000, 5_925_000), (5_650_000, 5_850_000)],
    "3 cm": [(10_000_000, 10_500_000)],
}


@dataclass(frozen=True)
class Band:
    """An amateur band, such as ``20 m``."""

    name: str
    low_hz: float
    high_hz: float


def amateur_bands(region: int) -> list[Band]:
    """Return the bands of ITU region 1, 2 or 3, in rising order."""
    if region not in REGIONS:
        known = "; ".join(f"{number} is {where}" for number, where in REGIONS.items())
        raise ReflectometerError(f"there is no ITU region {region}: {known}")
    edges = {
        name: pairs[region - 1] if len(pairs) > 1 else pairs[0]
        for name, pairs in _EDGES_KHZ.items()
    }
    return [Band(name, pair[0] * 1e3, pair[1] * 1e3) for name, pair in edges.items() if pair]
