"""Registers of invented licences."""

import zipfile

WIDTHS = {"HD": 50, "EN": 27, "LO": 51, "AN": 36, "PA": 22, "SG": 15, "FR": 29, "EM": 16}


def record(kind, licence, fields):
    cells = {1: kind, 2: licence, 5: f"WX{licence}"} | fields
    return "|".join(str(cells.get(position, "")) for position in range(1, WIDTHS[kind] + 1))


def licence(number, **changes):
    """One path eastwards from 40.5 N 100.25 W. `changes` are fields, for each record of a kind or its nth."""
    place = {20: 40, 21: 30, 22: 0, 23: "N", 24: 100, 26: 0, 27: "W"}
    records = {
        "HD": {6: "A", 7: "MG"},
        "EN1": {6: "CL", 8: "An Agent"},
        "EN2": {6: "L", 8: "Prairie Power", 23: "0012"},
        "LO1": place | {9: 1, 19: 700, 25: 15},
        "LO2": place | {9: 2, 19: 650, 25: 6},
        "AN1": {7: 1, 8: 1, 12: 40, 14: "DISH 6", 16: "V", 18: 39.5, 17: 1.7, 33: 1},
        "AN2": {7: 1, 8: 2, 12: 25, 14: "DISH 8", 18: 42, 17: 1.3, 21: 16, 33: 1, 34: 2.5},
        "PA": {7: 1, 8: 1, 9: 1, 10: 2, 11: 1, 13: "Fixed Point-to-Point", 14: "N", 17: "FAR"},
        "SG": {7: 1, 12: 1},
        "FR": {7: 1, 8: 1, 11: "6004.50000000", 21: 65.5},
        "EM": {6: 1, 7: 1, 8: "6004.5", 10: "29M7D7W", 12: "256 QAM"},
    }
    return [
        record(name[:2], number, fields | changes.get(name[:2], {}) | changes.get(name, {}))
        for name, fields in records.items()
    ]


def write_uls(path, lines, *, day=None, encoding="utf-8"):
    """A zip, or a folder if the name has no suffix."""
    files = {
        f"{kind}.dat": "".join(f"{line}\r\n" for line in lines if line.startswith(kind)).encode(encoding)
        for kind in WIDTHS
    }
    if day:
        files["counts"] = f"File Creation Date: Mon Aug {day} 08:00:00 EDT 2015\n".encode()
    if path.suffix:
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        path.mkdir()
        for name, content in files.items():
            (path / name).write_bytes(content)
    return path


def tafl_row(side, changes=None):
    """One end of a hop that runs north."""
    cells = {1: side, 2: 8200, 11: 30000, 12: "30M0D7W", 13: "64-QAM", 17: 2, 23: "DISH", 24: 40, 28: "B"}
    cells |= {42: -75, 43: 90, 48: "0100-001", 52: "G", 55: "Hydro, Nord", 56: "1 Rue"}
    if side == "TX":
        cells |= {15: 35.85, 16: 1, 29: 50, 30: 0, 41: 45}
    else:
        cells |= {21: -105, 29: 35, 30: 180, 41: 45.2}
    cells |= changes or {}
    return ",".join(f'"{cells.get(position, "-")}"' for position in range(1, 62))


def write_tafl(path, rows):
    path.write_text("".join(f"{row}\n" for row in rows), encoding="utf-8-sig")
    return path


RRL = {
    "device_details": (
        "SDD_ID,LICENCE_NO,FREQUENCY,BANDWIDTH,EMISSION,DEVICE_TYPE,TRANSMITTER_POWER,TRANSMITTER_POWER_UNIT,"
        "SITE_ID,ANTENNA_ID,POLARISATION,AZIMUTH,HEIGHT,FEEDER_LOSS,EIRP,EIRP_UNIT,EFL_ID,RELATED_EFL_ID\n"
        "1,1/1,22022000000,28000000,28M0D7W,T,100,mW,1,1,V,90,30,1,1,kW,11,12\n"
        "2,1/1,22022000000,28000000,28M0D7W,R,,,2,2,V,270,25,2,,,12,11\n"
        "3,1/1,23030000000,,27M5D7W,T,0.1,W,2,2,S,270,25,2,,,13,14\n"
        "4,1/1,23030000000,,27M5D7W,R,,,1,1,S,90,30,1,,,14,13\n"
        "5,2/1,7442000000,28000000,,T,1,W,1,1,H,90,30,,,,15,16\n"
        "6,2/1,7442000000,28000000,,R,,,2,2,H,270,25,,,,16,15\n"
        "7,3/1,778000000,20000000,,T,40,W,1,,S,0,30,,,,17,\n"
        "8,1/1,22050000000,28000000,,T,1,W,1,1,V,90,30,,,,18,19\n"
    ),
    "licence": (
        "LICENCE_NO,CLIENT_NO,LICENCE_CATEGORY_NAME,STATUS,STATUS_TEXT\n"
        "1/1,9,Point to Point,1,Granted\n2/1,9,Point to Point,10,Expired\n3/1,9,700 MHz Band,1,Granted\n"
    ),
    "client": 'CLIENT_NO,LICENCEE\n9,"Outback, Pty"\n',
    "site": "SITE_ID,LATITUDE,LONGITUDE,NAME,ELEVATION\n1,-33.8,151,Hill,120\n2,-33.8,151.06,Town,\n",
    "antenna": "ANTENNA_ID,GAIN,MODEL\n1,40,DISH 2\n2,35,DISH 1\n",
}


def write_rrl(path, **changes):
    """ACMA's download: a duplex hop, an expired one, a mobile base station and a transmitter alone."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (RRL | changes).items():
            archive.writestr(f"{name}.csv", text)
    return path
