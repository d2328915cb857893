"""The ratio of carrier to noise that each modulation needs, for a bit error ratio of 1e-6."""

import re

UNNAMED_CARRIER_TO_NOISE_DB = 18.12
"""Where no modulation is named. It gives the paper's threshold at 15 MHz and a noise figure of 5 dB."""
PAPER_SENSITIVITY_DBM = -79.12

# The higher of two makers' figures (SIAE ALFOplus and RACOM RAy17); the last two are extrapolated.
CARRIER_TO_NOISE_DB = {
    "QPSK": 8.2,
    "16QAM": 15.0,
    "32QAM": 18.5,
    "64QAM": 21.5,
    "128QAM": 25.0,
    "256QAM": 26.5,
    "512QAM": 29.1,
    "1024QAM": 32.3,
    "2048QAM": 35.5,
    "4096QAM": 38.5,
}


def modulation_named(text: str) -> str | None:
    """The key of `CARRIER_TO_NOISE_DB` that is meant by "256 QAM", "qam-256", "4PSK" and the like."""
    squashed = re.sub(r"[\s_-]", "", text).upper()
    match = re.fullmatch(r"(\d+)QAM|QAM(\d+)", squashed)
    name = f"{match[1] or match[2]}QAM" if match else squashed
    name = "QPSK" if name in ("4QAM", "4PSK") else name
    return name if name in CARRIER_TO_NOISE_DB else None
