import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from PIL import Image

from geofap.errors import InputError
from geofap.output.colours import frequency_colours
from geofap.output.plots.profile_plot import write_profile
from geofap.output.spectrum import occupied_stretches
from tests.output.sample import ridge_profile, sample_record
from tests.support import require


def write(path, profile=None, *, name="A", losses_db=None):
    losses_db = {"free_space_db": 129.35, "loss_db": 141.2} if losses_db is None else losses_db
    profile = profile or ridge_profile(ridge_m=160.0)
    write_profile(profile, path, freq_mhz=7000, name_a=name, name_b="B", title=name, losses_db=losses_db)
    return path


def svg_texts(path):
    """Matplotlib draws letters as outlines, each text after a comment that quotes it."""
    return " ".join(re.findall("<!-- (.*?) -->", path.read_text("utf-8")))


def test_the_table_agrees_with_a_hand_calculation(tmp_path):
    row = pd.read_csv(write(tmp_path / "p.csv")).iloc[400]
    bulge_m, radius_m = 4 * 6 / 16.99, 17.31 * (4 * 6 / (7 * 10)) ** 0.5
    expected = [
        4,
        160,
        0,
        bulge_m,
        150,
        radius_m,
        -10 - bulge_m,
        -(10 + bulge_m) / radius_m,
        7000,
        7000,
        129.35,
        141.2,
    ]
    assert row.tolist()[:12] == pytest.approx(expected, rel=1e-3)
    assert row.clearance_low_k_f1 == pytest.approx(-(10 + 2 * bulge_m) / radius_m, rel=1e-3)


def test_the_picture_names_the_worst_obstacle_and_the_losses(tmp_path):
    texts = svg_texts(write(tmp_path / "p.SVG"))
    assert "Obstructed; least clearance -1.13 Fresnel radii (-11.4 m) at 4.00 km" in texts
    assert "Path loss 141.2 dB" in texts
    assert "Diffraction" not in texts


def test_a_hole_is_not_called_clear(tmp_path):
    texts = svg_texts(write(tmp_path / "p.svg", ridge_profile(hole=True), losses_db={}))
    assert "Line of sight unknown" in texts
    assert "No terrain data" in texts
    assert "Clear" not in texts


def test_a_path_with_no_terrain_between_its_ends(tmp_path):
    profile = ridge_profile(points=6)
    profile.ground_m[1:-1] = np.nan
    assert "Worst obstacle" not in svg_texts(write(tmp_path / "p.svg", profile))


def test_dollars_are_not_mathematics(tmp_path):
    with mpl.rc_context({"text.usetex": True}):
        assert r"$\nonsense{$" in svg_texts(write(tmp_path / "p.svg", name=r"$\nonsense{$"))


@pytest.mark.slow
def test_korean_is_drawn_with_a_font_that_has_it(tmp_path):
    fonts = {font.name for font in font_manager.fontManager.ttflist}
    require(any(re.search("CJK|Gothic", name) for name in fonts), "needs a Korean font")
    # A font that lacks them draws every Hangul syllable as the same box.
    first, second = (
        np.asarray(Image.open(write(tmp_path / "p.png", name=name))) for name in ("대전", "서울")
    )
    assert (first != second).any()


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.csv"):
        write(tmp_path / "p.doc")
    assert not list(tmp_path.iterdir())


def test_bands_far_apart_are_drawn_apart():
    low, high = occupied_stretches(sample_record())
    assert low.carriers[["freq_mhz", "transmitters"]].to_numpy().tolist() == [
        [7015, 2],
        [7169.15, 1],
        [7200, 1],
    ]
    assert (low.blocked_mhz, high.blocked_mhz) == ([(7100, 7120)], [])
    assert high.view_mhz == (22997.25, 23027.25)


def test_colours_grow_lighter_with_frequency_so_that_hue_is_not_needed():
    links = pd.DataFrame({"freq_a_mhz": [*range(6000, 6020), 23000], "freq_b_mhz": np.nan})
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in frequency_colours(links).values()])
    assert (np.diff(rgb @ [0.299, 0.587, 0.114]) > 3).all()


@pytest.mark.slow
def test_the_spectrum_plot_shows_each_frequency_in_its_colour(written):
    pixels = np.asarray(Image.open(written / "spectrum.png").convert("RGB"), dtype=int).reshape(-1, 3)
    for colour in frequency_colours(sample_record().links).values():
        on_white = 0.8 * np.array(list(bytes.fromhex(colour[1:]))) + 0.2 * 255
        assert (np.abs(pixels - on_white).max(axis=1) < 2).sum() > 1000
