"""The 595 validation cases of ITU-R P.452-18, term by term."""

import csv

import numpy as np
import pytest

from terrain import p452_loss

COLUMNS = {
    "ae": "radius_km",
    "dtot": "length_km",
    "hts": "antenna_t_m",
    "hrs": "antenna_r_m",
    "theta_t": "elevation_t_mrad",
    "theta_r": "elevation_r_mrad",
    "theta": "angular_distance_mrad",
    "hm": "roughness_m",
    "hte": "effective_t_m",
    "hre": "effective_r_m",
    "hstd": "smooth_t_m",
    "hsrd": "smooth_r_m",
    "dlt": "horizon_t_km",
    "dlr": "horizon_r_km",
    "dtm": "land_km",
    "dlm": "inland_km",
    "b0": "beta0_percent",
    "omega": "sea_fraction",
    "Lb": "loss_db",
    "Lb0p": "line_of_sight_db",
    "Lb0b": "line_of_sight_beta_db",
    "Ldsph": "spherical_db",
    "Ld50": "diffraction_median_db",
    "Ldp": "diffraction_db",
    "Lbs": "troposcatter_db",
    "Lba": "ducting_db",
}


def official_cases(folder):
    for results in sorted((folder / "results").glob("*.csv")):
        profile_file = folder / "profiles" / results.name.replace("result", "profile")
        profile = np.loadtxt(profile_file, delimiter=",", skiprows=1, usecols=(0, 1, 2, 4), unpack=True)
        for row in csv.DictReader(results.read_text(encoding="utf-8").splitlines()):
            text = {name.split()[0]: value.strip() for name, value in row.items()}
            numbers = {name: float(value) for name, value in text.items() if name not in ("profile", "path")}
            yield results.stem, profile, numbers, text["path"] == "Trans-Horizon"


def compute(profile, case):
    distance_km, ground_m, clutter_m, zones = profile
    return p452_loss(
        distance_km,
        ground_m,
        clutter_m=clutter_m,
        zones=zones,
        freq_ghz=case["f"],
        time_percent=case["p"],
        heights_m=(case["htg"], case["hrg"]),
        lon_deg=(case["phit_e"], case["phir_e"]),
        lat_deg=(case["phit_n"], case["phir_n"]),
        gains_dbi=(case["Gt"], case["Gr"]),
        polarization="H" if case["pol"] == 1 else "V",
        coast_km=(case["dct"], case["dcr"]),
        pressure_hpa=case["press"],
        temperature_c=case["temp"],
        delta_n=case["DN"],
        n0=case["N0"],
    )


def test_every_term_of_every_case_is_within_a_thousandth(shared_data):
    cases = list(official_cases(shared_data / "p452"))
    assert len(cases) == 595
    for name, profile, case, over_horizon in cases:
        terms = compute(profile, case)
        found = {column: getattr(terms, field) for column, field in COLUMNS.items()}
        found["Lbfsg"] = terms.free_space_db + terms.gas_db
        where = f"{name} at {case['f']} GHz, {case['p']} %"
        assert found == pytest.approx({column: case[column] for column in found}, abs=0.001), where
        assert terms.over_horizon == over_horizon, where
