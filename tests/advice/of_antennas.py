"""Advice on antenna files."""

from tests.advice.stories import Story
from tests.reading.antenna_samples import NSMA, TABLE, msi, radio_mobile

MSI, RADIO_MOBILE = msi(), radio_mobile()
SPLAT = "0\n" + "".join(f"{angle} {0.01 + abs(180 - angle) / 182:.3f}\n" for angle in range(360))
CUT = "GUNITS:,DBI/DBR\nMDGAIN:,38\nPATCUT:,AZ\nPOLARI:,H/H\n-180,{1}\n0,{0}\n180,{1}\nENDFIL:,EOF\n"
RELATIVE = "angle_deg,relative_db\n0,0\n5,-20\n180,-60\n"
TWO_CUTS = "angle_deg,h_gain_dbi,v_gain_dbi\n0,38,5\n180,-20,-30\n"
WITH_DISH = "read links.csv --set radio.antenna="


def _given(name, text):
    return [{name: text}, WITH_DISH + name]


def _mended(words, name, text, *mended):
    return Story(words, _given(name, text), *({name: each} for each in mended))


def _nsma(words, right, wrong):
    return _mended(words, "a.adf", NSMA.replace(right, wrong, 1), NSMA)


def _with_gains(**gains):
    header, cells = ",".join(gains), ",".join(map(str, gains.values()))
    return {"links.csv": f"lon_a,lat_a,lon_b,lat_b,{header}\n127.38,36.35,127.44,36.35,{cells}\n"}


ANY_FORMAT = [_given("a.adf", NSMA), _given("a.msi", MSI), _given("a.csv", TABLE)]
ADVICE = [
    Story(
        "holds no gain, so the default",
        _given("a.csv", RELATIVE),
        _with_gains(gain_a_dbi=38, gain_b_dbi=38),
        "+ --set radio.gain_dbi=38",
    ),
    Story(
        "leave it blank to use the file's",
        [_with_gains(gain_dbi=30), *_given("a.csv", TABLE)],
        _with_gains(gain_dbi=""),
    ),
    Story("which geofap does not read. Give the", _given("a.pat", "a pattern"), *ANY_FORMAT),
    Story(
        "is no antenna pattern",
        _given("a.txt", "a data sheet"),
        *ANY_FORMAT,
        *(
            _given(*each)
            for each in {"a.nsm": NSMA, "a.pln": MSI, "a.ant": RADIO_MOBILE, "a.az": SPLAT}.items()
        ),
    ),
    Story(
        "Name its .az file",
        [{"a.az": SPLAT}, *_given("a.el", "0 0\n-10 0.1\n0 1\n90 0.1")],
        WITH_DISH + "a.az",
    ),
    _nsma("its levels must be in dB", "-180,-60,", "-180,-6000,"),
    _nsma("dBi is outside", "36.0", "360"),
    _nsma("Mend it", "NUPOIN:,5", "NUPOIN:,4"),
    _nsma("The file may be truncated; copy it again", NSMA[NSMA.index("10,-30") :], ""),
    _nsma("it lacks GUNITS or PATCUT", "GUNITS:,DBD/DBR\n", ""),
    _nsma("a number was expected", "36.0", "high"),
    _nsma("an angle and a level were expected. Mend the line.", "-10,-20,", "-10,-20,1,2"),
    _nsma("this POLARI is unknown", "H/V", "X"),
    _mended(
        "these GUNITS are unknown",
        "a.adf",
        NSMA.replace("DBD/DBR", "DB"),
        *(NSMA.replace("DBD/DBR", units) for units in ("DBI/DBR", "DBD/DBR")),
        *(CUT.format(38, -20).replace("DBI/DBR", units) for units in ("DBI/DBI", "DBD/DBD")),
    ),
    _mended(
        "Write GUNITS:,",
        "a.adf",
        CUT.format(38, 0).replace("0,38", "-1,1\n0,37\n1,38"),
        CUT.format(38, 0).replace("DBR", "DBI"),
    ),
    _mended("Write them as negative dB", "a.adf", CUT.format(0, 60), CUT.format(0, -60)),
    _mended(
        "Mend its polarisation, or delete it",
        "a.adf",
        NSMA.replace("H/V", "H/H"),
        NSMA,
        NSMA[: NSMA.index("PATCUT:,AZ\nPOLARI:,H/V")].replace("NUMCUT:,3", "NUMCUT:,2")
        + NSMA[NSMA.index("PATCUT:,EL") :],
    ),
    _mended("flat all round", "a.adf", CUT.format(0, 0), CUT.format(0, -60)),
    _mended("holds no whole co-polar pattern", "a.adf", CUT.format(0, -60).replace("H/H", "H/V"), NSMA),
    _mended("it lacks HORIZONTAL or VERTICAL", "a.msi", MSI[: MSI.index("VERTICAL")], MSI),
    _mended("Mend the count", "a.msi", MSI.replace("HORIZONTAL 360", "HORIZONTAL 180"), MSI),
    _mended("values of both signs", "a.msi", MSI.replace("\n100 30.0", "\n100 -30.0"), MSI),
    _mended("Delete those that are not levels", "a.ant", "7100\n" + RADIO_MOBILE, RADIO_MOBILE),
    _mended(
        "It may be truncated; copy it again.", "a.ant", RADIO_MOBILE[:900].rpartition("\n")[0], RADIO_MOBILE
    ),
    _mended("should be field strengths", "a.az", SPLAT.replace(" 0.", " -3."), SPLAT),
    _mended("is linear. Convert it to dB", "a.csv", "angle_deg,linear gain\n0,1\n5,0.01\n180,1e-6", RELATIVE),
    _mended("Put 'cross' in its header", "a.csv", TWO_CUTS, TWO_CUTS.replace("v_", "cross_"), TABLE),
    _mended(
        "it is not clear what column", "a.csv", "angle_deg,gain_dbi,phase\n0,38,1\n5,9,2\n180,-20,3", TABLE
    ),
    _mended(
        "its columns are in different units",
        "a.csv",
        *(
            f"angle_deg,{header}\n0,{peaks}\n180,{backs}\n"
            for header, peaks, backs in [
                ("h_gain_dbi,v_relative_db", "38,0", "-20,-58"),
                ("h_gain_dbi,v_gain_dbi", "38,38", "-20,-20"),
                ("h_relative_db,v_relative_db", "0,0", "-58,-58"),
            ]
        ),
    ),
    _mended(
        "Put quotes round a decimal comma",
        "a.csv",
        TABLE.replace("8.5\n1", "8,5\n1"),
        TABLE.replace("8.5\n1", '"8,5"\n1'),
    ),
    _mended("is an all-round pattern", "a.adf", CUT.format(0, 0).replace("38", "8"), NSMA),
    _mended("does not go all round", "a.az", SPLAT[: SPLAT.index("\n90 ")], SPLAT),
    _mended("holds no SPLAT! pattern", "a.az", "0\n", SPLAT),
    _mended("of its cuts, and may be truncated", "a.adf", NSMA[: NSMA.index("PATCUT:,EL")], NSMA),
    _mended("an NSMA file of the 1989 form", "a.adf", "Maker\nHH 3\n-180 -60\n0 0\n180 -60\n", NSMA),
]
