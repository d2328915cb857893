"""Every value that was used for each direction of each link, and its results."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.interference.budget import clearance_freq_khz
from geofap.radio.polarization import polarization_names
from geofap.reporting.checked_plan import CheckedPlan


def transmitter_table(checked: CheckedPlan) -> pd.DataFrame:
    study, audit, sent = checked.study, checked.audit, checked.study.transmitters
    node_ids, height_m = study.network.user_nodes.id.array, sent.terminals.height_m
    geometry = study.coupling.geometry
    (azimuth_deg, tilt_deg), (azimuth_rx_deg, tilt_rx_deg) = (
        _aims_deg(geometry.tx.aim),
        _aims_deg(geometry.rx.aim),
    )
    return pd.DataFrame(
        {
            "link": study.network.user_links.id.array[sent.link],
            "link_row": sent.link,
            "end": study.sending_ends(np.arange(len(sent))),
            "node_tx": node_ids[sent.terminal_node[sent.tx_terminal]],
            "node_rx": node_ids[sent.terminal_node[sent.rx_terminal]],
            "status": checked.statuses(checked.violating, checked.off_air),
            "band": checked.band_names,
            "freq_mhz": checked.freq_mhz,
            "path_freq_mhz": audit.budget.freq_khz / 1000,
            "fresnel_freq_mhz": clearance_freq_khz(sent)[sent.link] / 1000,
            "bandwidth_mhz": sent.bandwidth_khz / 1000,
            "polarization": polarization_names(checked.assignment.polarization),
            "modulation": sent.modulation,
            "height_tx_m": height_m[sent.tx_terminal],
            "height_rx_m": height_m[sent.rx_terminal],
            "azimuth_deg": azimuth_deg,
            "tilt_deg": tilt_deg,
            "azimuth_rx_deg": azimuth_rx_deg,
            "tilt_rx_deg": tilt_rx_deg,
            "antenna_tx": sent.tx_antenna,
            "antenna_rx": sent.rx_antenna,
            "power_dbm": sent.power_dbm,
            "modulation_power_dbm": sent.wanted_power_dbm,
            "feeder_loss_tx_db": sent.tx_feeder_db,
            "gain_tx_dbi": sent.tx_gain_dbi,
            "eirp_dbm": sent.eirp_dbm,
            "max_eirp_dbm": np.where(np.isinf(sent.max_eirp_dbm), np.nan, sent.max_eirp_dbm),
            "path_loss_db": audit.budget.path_loss_db,
            "gain_rx_dbi": sent.rx_gain_dbi,
            "feeder_loss_rx_db": sent.rx_feeder_db,
            "rx_dbm": audit.budget.rx_dbm,
            "noise_figure_db": sent.noise_figure_db,
            "noise_dbm": sent.noise_dbm,
            "sensitivity_dbm": sent.threshold_dbm,
            "xpic_db": sent.xpic_db,
            "limit_dbm": study.protection.limit_dbm,
            "margin_db": checked.tightest_margin_db,
            "fade_margin_db": audit.budget.fade_margin_db,
            "degradation_db": audit.degradation_db,
            "net_fade_margin_db": audit.net_fade_margin_db,
            "rain_mm_h": sent.climate.rain_mm_h,
            "dn1": np.where(sent.climate.is_edition_19, np.nan, sent.climate.dn1),
            "roughness_m": np.where(sent.climate.is_edition_19, np.nan, sent.climate.roughness_m),
            "log_k": sent.climate.log_k,
            "dn75": sent.climate.dn75,
            "diversity_spacing_m": sent.diversity_spacing_m,
            "target_percent": sent.target_percent,
            "needed_fade_margin_db": audit.needed_margin_db,
            "availability_percent": checked.outages.availability_percent,
            "rain_outage_percent": checked.outages.rain_percent,
            "multipath_outage_percent": checked.outages.multipath_percent,
            "cross_polar_outage_percent": checked.outages.cross_polar_percent,
            "extrapolated": checked.outages.extrapolated,
            "power_chosen": sent.has_chosen_power | sent.had_chosen_power,
            "max_power_dbm": sent.max_power_dbm,
            "fixed": sent.fixed,
        }
    )


def _aims_deg(aim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth and tilt."""
    east, north, up = aim.T
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))
