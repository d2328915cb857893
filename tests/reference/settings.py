"""The defaults of docs/reference/settings.md."""

from tests.reference.radios import models_in

# A rule asks whether these were stated, so RADIO leaves them blank.
POWER_DBM, GAIN_DBI = 30, 29
MAX_RX_DBM = -20
RADIO = {
    "power_dbm": None,
    "min_power_dbm": -5,
    "max_power_dbm": None,
    "gain_dbi": None,
    "feeder_loss_db": 0,
    "antenna": "F.699",
    "height_m": 30,
    "bandwidth_mhz": 15,
    "noise_figure_db": 5,
    "sensitivity_dbm": None,
    "max_rx_dbm": None,
    "modulation": None,
    "modes": (),
    "xpic_db": None,
    "atpc_db": 0,
    "signature": None,
    "dispersive_margin_db": None,
    "wet_antenna_db": 0,
    "tx_mask": ((0.43, 0), (0.536, -12), (0.6, -35), (1.25, -42), (1.96, -57)),
    "rx_filter": None,
    "rolloff_db": 20,
    "tx_mask_mhz": None,
    "rx_filter_mhz": None,
    "t_to_i": None,
}
BAND = {
    "start_mhz": 7007.5,
    "width_mhz": 600,
    "step_mhz": 0.15,
    "channels_mhz": None,
    "plan": None,
    "duplex_mhz": None,
    "blocked_mhz": (),
    "tdd": False,
    "max_eirp_dbm": None,
}
INTERFERENCE = {
    "criterion": "noise",
    "max_i_over_n_db": -6,
    "max_degradation_db": 3,
    "neighbour_degradation_db": 1,
    "notify_margin_db": 10,
    "cosite_isolation_db": 80,
    "site_radius_m": 100,
    "same_path": "correlated",
    "choose_polarization": False,
    "prune": None,
}
PROPAGATION = {"model": "p452", "time_percent": 20, "delta_n": 45, "n0": 325, "step_m": None}
INPUT = {
    "denied": (),
    "surface": None,
    "clutter": None,
    "buildings": None,
    "land_cover": None,
    "heights_above": "ground",
}
INPUT |= {"radio_files": ()}
CLEARANCE = {"k": 4 / 3, "fresnel": 0.6, "low_k": 2 / 3, "low_k_fresnel": 0, "allowance_m": 0}
AVAILABILITY = {"target_percent": None, "min_fade_margin_db": 15, "choose_power": False}
CLIMATE = {"rain_mm_h": None, "dn1": None, "roughness_m": None}


def filled(settings):
    """Every table in full. In `radios` and `bands`, the name None stands for [radio] and [band]."""
    tables = {
        "radio",
        "radios",
        "band",
        "bands",
        "interference",
        "propagation",
        "availability",
        "climate",
        "solver",
        "input",
        "clearance",
        "land_cover",
        "design",
    }
    _refuse_unknown(settings, tables)
    radio = _radio(RADIO, settings.get("radio", {}))
    models = models_in(settings.get("input", {}).get("radio_files", ()))
    radios = {name: _radio(radio, table) for name, table in (models | settings.get("radios", {})).items()}
    neighbour = _radio(RADIO, settings.get("radios", {}).get("neighbour", {}))
    bands = {None: settings.get("band", {})} | settings.get("bands", {})
    return {
        "radios": {None: radio} | radios,
        "neighbour_radio": neighbour,
        "neighbour_models": {name: _radio(neighbour, table) for name, table in models.items()},
        "bands": {name: _over(BAND, table) for name, table in bands.items()},
        "interference": _over(INTERFERENCE, settings.get("interference", {})),
        "propagation": _over(PROPAGATION, settings.get("propagation", {})),
        "availability": _over(AVAILABILITY, settings.get("availability", {})),
        "input": _over(INPUT, settings.get("input", {})),
        "clearance": _over(CLEARANCE, settings.get("clearance", {})),
        "land_cover": {"shields": False} | settings.get("land_cover", {}),
        "climate": _over(CLIMATE, settings.get("climate", {})),
    }


def _radio(base, table):
    """A curve in MHz belongs to the bandwidth beside it, and T/I to a mode."""
    if any(base[key] for key in ("tx_mask_mhz", "rx_filter_mhz", "t_to_i")):
        raise NotImplementedError("Which of its curves another radio inherits.")
    stated = {"stated_bandwidth_mhz": table["bandwidth_mhz"]} if "bandwidth_mhz" in table else {}
    return _over(_inherited(base, table), table) | stated


def _inherited(radio, table):
    """A named radio that has a threshold of its own inherits no other."""
    if "dispersive_margin_db" in table:
        radio = radio | {"signature": None}
    if "modes" in table:
        return radio | {"sensitivity_dbm": None, "modulation": None}
    return radio | {"sensitivity_dbm": None} if "modulation" in table else radio


def _over(defaults, table):
    _refuse_unknown(table, defaults)
    return defaults | table


def _refuse_unknown(table, known):
    """To ignore a setting would be to judge a plan by other rules than it was made under."""
    if unknown := set(table) - set(known):
        raise NotImplementedError(f"The reference audit has no rule for {sorted(unknown)}.")
