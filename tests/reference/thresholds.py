"""The weakest signal that a receiver can use."""

_PAPER_SENSITIVITY_DBM = -79.12
_UNKNOWN_C_OVER_N_DB = 18.12
_C_OVER_N_DB = {
    "QPSK": 8.2,
    "16QAM": 15,
    "32QAM": 18.5,
    "64QAM": 21.5,
    "128QAM": 25,
    "256QAM": 26.5,
    "512QAM": 29.1,
    "1024QAM": 32.3,
    "2048QAM": 35.5,
    "4096QAM": 38.5,
}


def paper_limit_dbm(sensitivity_dbm, modes):
    """What one interferer may deliver under the `sensitivity` criterion. No modulation's name changes it."""
    if sensitivity_dbm is not None:
        return sensitivity_dbm
    return min((mode["sensitivity_dbm"] for mode in modes), default=_PAPER_SENSITIVITY_DBM)


def threshold_dbm(noise_dbm, link_sensitivity_dbm, link_modulation, radio):
    """The link's word beats the settings', and in each a sensitivity beats a modulation."""
    modes_dbm = {mode["name"]: mode["sensitivity_dbm"] for mode in radio["modes"]}
    for sensitivity_dbm, modulation in (
        (link_sensitivity_dbm, link_modulation),
        (radio["sensitivity_dbm"], radio["modulation"]),
    ):
        if sensitivity_dbm is not None:
            return sensitivity_dbm
        if modulation in modes_dbm:
            return modes_dbm[modulation]
        if modulation is not None:
            return noise_dbm + _C_OVER_N_DB[modulation]
    return next(iter(modes_dbm.values()), noise_dbm + _UNKNOWN_C_OVER_N_DB)
