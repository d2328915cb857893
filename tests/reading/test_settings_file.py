import pytest

from geofap.errors import InputError
from geofap.reading.configure import read_settings_file
from tests.reading.samples import write_text


def read(folder, text, encoding="utf-8"):
    return read_settings_file(write_text(folder / "plan.toml", text, encoding))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8-sig", "대전"), ("utf-16", "대전"), ("utf-16-be", "Süd"), ("cp949", "대전"), ("cp1252", "Süd")],
)
def test_as_notepad_saves_it(tmp_path, encoding, name):
    text = f'[input]\r\nnodes = "{name}.gpkg"\r\n'
    assert read(tmp_path, text, encoding) == {"input": {"nodes": f"{name}.gpkg"}}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"C:\new\tiles"', r"C:\new\tiles"),
        (r'"C:\Users\dem"  # the "best" one', r"C:\Users\dem"),
        (r'"C:\\new\\tiles"', r"C:\new\tiles"),
        (r'"C:\tiles\"', "C:\\tiles\\"),
        (r'"C:\\tiles\\"', "C:\\tiles\\"),
        (r'["a\", "b\new"]', ["a\\", r"b\new"]),
        (r'"\\server\share\dem"', r"\\server\share\dem"),
        (r"'C:\new'", r"C:\new"),
        (r'"caf\u00e9 \"x\" y"', 'café "x" y'),
        ("“C:\\new”", r"C:\new"),
        ("‘p452’", "p452"),
        ('"Bob’s “best”"', "Bob’s “best”"),
        ("\xa0−6", -6),
    ],
)
def test_values_are_taken_as_meant(tmp_path, typed, meant):
    assert read(tmp_path, f"# it's a “comment” \\\nkey = {typed}\n") == {"key": meant}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("step_mhz = 0,15", "decimal point"),
        ("step_mhz = .15", "both sides"),
        ("width_mhz = 600 MHz", "number alone"),
        ("model = free-space", "in quotes"),
        ("prune = True", "lower case"),
        ("width_mhz: 600", "key = value"),
        ("width_mhz =", "Give it a value"),
        ("start_mhz = 7100", "given twice"),
        ("; note", "with #"),
        ("blocked_mhz = [[1, 2]", "closed"),
    ],
)
def test_syntax_errors_name_the_line_and_the_remedy(tmp_path, line, remedy):
    with pytest.raises(InputError, match=f"plan.toml, line 3: .*{remedy}"):
        read(tmp_path, f"[band]\nstart_mhz = 7000\n{line}\n")


def test_an_empty_file_sets_nothing(tmp_path):
    assert read(tmp_path, "") == {}
