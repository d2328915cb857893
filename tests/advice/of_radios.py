"""Advice on radio files, masks and T/I."""

from tests.advice.changes import GONE, Advice
from tests.advice.stories import HEADER, ROW, Story, patched

TABLE = "model,bandwidth_mhz,sensitivity_dbm,min_freq_mhz,max_freq_mhz\n"
TABLE += "R7,28,-80,7100,7900\nR23,28,-80,21200,23600\nR7W,56,-77,,\n"
FILES = {"r.csv": TABLE, "s.toml": '[input]\nradio_files = "r.csv"\n'}
RATED = {
    "r.csv": "model,bandwidth_mhz,mode,sensitivity_dbm,power_dbm,t_to_i\nR7,28,QPSK,-88,24,0:16 28:-20\n"
}
READ = "read links.csv --config s.toml"
CURVE_MHZ = [[12, 0], [15, -35], [56, -55]]


def naming(radio):
    return {"links.csv": f"{HEADER},radio\n{ROW},{radio}\n"}


def with_table(text):
    return {"s.toml": FILES["s.toml"] + text}


ADVICE = [
    Advice(
        "are two forms of one curve; keep one",
        {"radio": {"tx_mask": "FCC", "tx_mask_mhz": CURVE_MHZ}},
        [{"radio": {"tx_mask": GONE}}, {"radio": {"tx_mask_mhz": GONE}}],
    ),
    Advice(
        "Give the radio's own curves before you file",
        {"radio": {"tx_mask": "ETSI-4H"}},
        [{"radio": {"tx_mask": GONE, "tx_mask_mhz": CURVE_MHZ}}],
    ),
    Advice(
        "Name a radio that has each link's bandwidth_mhz",
        {"bandwidth_mhz": 56, "radio": {"bandwidth_mhz": 28, "tx_mask_mhz": CURVE_MHZ}},
        [{"radios": {"wide": {"bandwidth_mhz": 56}}, "radio_column": "wide"}],
    ),
    Advice(
        "Give its offsets in MHz",
        {"radio": {"bandwidth_mhz": 28, "t_to_i": [[0, 30], [1, -9]]}},
        [{"radio": {"t_to_i": [[0, 30], [28, -9]]}}],
    ),
    Story(
        "Use fewer masks or fewer bandwidths",
        [
            patched("geofap.network.spectra.MAX_MASKS", 1),
            {"links.csv": f"{HEADER},bandwidth_mhz\n{ROW},30\nB,127.3,36.3,127.4,36.3,29.65\n"},
            "read links.csv --set radio.tx_mask=FCC",
        ],
        {"links.csv": f"{HEADER},bandwidth_mhz\n{ROW},30\nB,127.3,36.3,127.4,36.3,30\n"},
    ),
    Story("Name the model for the link's band", [FILES, naming("R23"), READ], naming("R7")),
    Story(
        "Give tx_mask under [radio], or beside",
        [FILES, naming("R7"), READ],
        with_table('[radio]\ntx_mask = "FCC"'),
        [naming("mine"), with_table('[radios.mine]\nmodel = "R7"\ntx_mask = "FCC"')],
    ),
    Story(
        "Remove bandwidth_mhz, or name the model",
        [FILES, naming("a"), with_table('[radios.a]\nmodel = "R7"\nbandwidth_mhz = 56'), READ],
        with_table('[radios.a]\nmodel = "R7"'),
        with_table('[radios.a]\nmodel = "R7W"\nbandwidth_mhz = 56'),
    ),
    Advice(
        "Name one of the radio's modes",
        {"modulation": "64QAM", "radio": {"modes": [{"name": "QPSK", "sensitivity_dbm": -88}]}},
        [{"modulation": "QPSK"}, {"sensitivity_dbm": -75, "power_dbm": 20}],
    ),
    Advice(
        "Name the mode in a `modulation` column",
        {
            "sensitivity_dbm": -70,
            "radio": {
                "modes": [
                    {"name": "QPSK", "sensitivity_dbm": -88, "power_dbm": 24},
                    {"name": "64QAM", "sensitivity_dbm": -71, "power_dbm": 20},
                ]
            },
        },
        [{"modulation": "64QAM"}],
    ),
    Story(
        "Lower it, or leave it blank",
        [FILES, RATED, naming("R7"), with_table("[radio]\npower_dbm = 30"), READ],
        with_table("[radio]\npower_dbm = 24"),
        with_table(""),
    ),
    Story(
        "Give t_to_i beside them",
        [FILES, RATED, naming("R7"), with_table('[radios.R7]\nmodulation = "QPSK"'), READ],
        with_table('[radios.R7]\nmodulation = "QPSK"\nt_to_i = [[0, 16], [28, -20]]'),
        [with_table(""), {"links.csv": f"{HEADER},radio,modulation\n{ROW},R7,QPSK\n"}],
    ),
    Story(
        "give your links a table of another name",
        [
            FILES,
            naming("R7"),
            with_table("[radios.R7]\natpc_db = 10"),
            {"n.csv": "lon_a,lat_a,lon_b,lat_b,freq_a_mhz,radio_model\n127.3,36.3,127.4,36.3,7200,R7\n"},
            f"{READ} --against n.csv",
        ],
        [naming("ours"), with_table('[radios.ours]\nmodel = "R7"\natpc_db = 10')],
    ),
    Story(
        "Mend radio_files under [input]",
        [FILES, naming("R7"), {"s.toml": '[input]\nradio_files = "typo.csv"'}, READ],
        FILES,
    ),
]
