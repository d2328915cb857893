"""Every value that was used for each direction of each link, and its results, in each mode too."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geofap.links.budget import clearance_freq_khz
from geofap.radio.levels import to_mw
from geofap.radio.polarization import polarization_names
from geofap.results.checked_plan import CheckedPlan, statuses
from geofap.results.modes import capacity_at_target_mbps


def transmitter_table(checked: CheckedPlan) -> pd.DataFrame:
    model, audit, tx = checked.model, checked.audit, checked.model.inputs.transmitters
    own = slice(len(tx))
    node_ids, height_m = model.network.user_nodes.id.array, tx.terminals.height_m
    geometry = model.links.geometry
    (azimuth_deg, tilt_deg), (azimuth_rx_deg, tilt_rx_deg) = (
        _aims_deg(geometry.tx.aim[own]),
        _aims_deg(geometry.rx.aim[own]),
    )
    return pd.DataFrame(
        {
            "link": model.network.user_links.id.array[tx.link],
            "link_row": tx.link,
            "end": model.sending_ends(np.arange(len(tx))),
            "node_tx": node_ids[tx.terminal_node[tx.tx_terminal]],
            "node_rx": node_ids[tx.terminal_node[tx.rx_terminal]],
            "status": statuses(checked.violating[own], checked.off_air[own]),
            "band": checked.band_names,
            "freq_mhz": checked.freq_mhz[own],
            "path_freq_mhz": audit.budget.freq_khz[own] / 1000,
            "fresnel_freq_mhz": clearance_freq_khz(tx)[tx.link] / 1000,
            "bandwidth_mhz": tx.bandwidth_khz / 1000,
            "polarization": polarization_names(checked.audit.polarization[own]),
            "modulation": tx.modulation,
            "radio": tx.radio_name,
            "spectrum": tx.spectrum_source,
            "rx_filter": tx.filter_source,
            "t_to_i_db": tx.t_to_i_db,
            "height_tx_m": height_m[tx.tx_terminal],
            "height_rx_m": height_m[tx.rx_terminal],
            "azimuth_deg": azimuth_deg,
            "tilt_deg": tilt_deg,
            "azimuth_rx_deg": azimuth_rx_deg,
            "tilt_rx_deg": tilt_rx_deg,
            "antenna_tx": tx.tx_antenna,
            "antenna_rx": tx.rx_antenna,
            "power_dbm": tx.power_dbm,
            "modulation_power_dbm": tx.wanted_power_dbm,
            "atpc_db": tx.atpc_db,
            "coordinated_power_dbm": tx.coordinated_dbm,
            "above_coordinated_percent": checked.above_coordinated_percent,
            "feeder_loss_tx_db": tx.tx_feeder_db,
            "gain_tx_dbi": tx.tx_gain_dbi,
            "eirp_dbm": tx.eirp_dbm,
            "max_eirp_dbm": np.where(np.isinf(tx.max_eirp_dbm), np.nan, tx.max_eirp_dbm),
            "path_loss_db": audit.budget.path_loss_db[own],
            "gain_rx_dbi": tx.rx_gain_dbi,
            "feeder_loss_rx_db": tx.rx_feeder_db,
            "rx_dbm": audit.budget.rx_dbm[own],
            "noise_figure_db": tx.noise_figure_db,
            "noise_dbm": tx.noise_dbm,
            "sensitivity_dbm": tx.threshold_dbm,
            "max_rx_dbm": tx.max_rx_dbm,
            "xpic_db": tx.xpic_db,
            "limit_dbm": model.protection.limit_dbm[own],
            "margin_db": checked.tightest_margin_db,
            "fade_margin_db": audit.budget.fade_margin_db[own],
            "degradation_db": audit.margins.degradation_db[own],
            "net_fade_margin_db": audit.net_fade_margin_db[own],
            "rain_mm_h": tx.climate.rain_mm_h,
            "dn1": np.where(tx.climate.is_edition_19, np.nan, tx.climate.dn1),
            "roughness_m": np.where(tx.climate.is_edition_19, np.nan, tx.climate.roughness_m),
            "log_k": tx.climate.log_k,
            "dn75": tx.climate.dn75,
            "diversity_spacing_m": tx.diversity_spacing_m,
            "dispersive_margin_db": tx.dispersive_margin_db,
            "wet_antenna_db": tx.wet_antenna_db,
            "target_percent": tx.target_percent,
            "needed_fade_margin_db": audit.needed_margin_db[own],
            "availability_percent": checked.outages.availability_percent,
            "rain_outage_percent": checked.outages.rain_percent,
            "multipath_outage_percent": checked.outages.multipath_percent,
            "selective_outage_percent": checked.outages.selective_percent,
            "cross_polar_outage_percent": checked.outages.cross_polar_percent,
            "demand_mbps": tx.demand_mbps,
            "capacity_at_target_mbps": capacity_at_target_mbps(checked),
            "extrapolated": checked.outages.extrapolated,
            "power_chosen": tx.has_chosen_power | tx.had_chosen_power,
            "max_power_dbm": tx.max_power_dbm,
            "fixed": tx.fixed,
        }
    )


def _aims_deg(aim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth and tilt."""
    east, north, up = aim.T
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))


def design_summary(checked: CheckedPlan) -> dict[str, Any]:
    """The keys of summary.json on availability and power."""
    tx, audit, ids = checked.model.inputs.transmitters, checked.audit, checked.model.network.links.id
    percent, chosen = checked.outages.availability_percent, tx.has_chosen_power
    short = np.flatnonzero(checked.any_of_link(audit.faults["availability"]))
    before_dbm, after_dbm = tx.stated_power_dbm[chosen], tx.power_dbm[chosen]
    return {
        "least_availability_percent": None if np.isnan(percent).all() else float(np.nanmin(percent)),
        "links_with_target": int(checked.any_of_link(~np.isnan(tx.target_percent)).sum()),
        "short_of_target": [
            {"link": ids[link], "raise_gain_db": None if np.isinf(raise_db) else float(raise_db)}
            for link, raise_db in zip(short, checked.raise_gain_db(short), strict=True)
        ],
        "chosen_power": {
            "transmitters": int(chosen.sum()),
            "least_dbm": float(after_dbm.min()),
            "most_dbm": float(after_dbm.max()),
            "mean_saving_db": float((before_dbm - after_dbm).mean()),
            "saving_percent": float(100 * (1 - to_mw(after_dbm).sum() / to_mw(before_dbm).sum())),
        }
        if chosen.any()
        else None,
    }
