import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.config.file import load_config
from edge_agent.config.toml import MAX_BYTES, read_toml
from hw.errors import CapwatchError

TEXT = '# up to 65 °C\nid = "Kühlhaus"\n[cell]\nrated_f = 350\nrated_ohm = 0.0024\nrated_v = 2.5\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_however_it_was_saved(tmp_path, encoding, end, caplog):
    path = tmp_path / "c.toml"
    path.write_bytes(TEXT.replace("\n", end).encode(encoding))
    config = load_config(path)
    assert (config.id, config.cell.rated_v) == ("Kühlhaus", 2.5)
    assert ("taken as cp1252" in caplog.text) == (encoding == "cp1252")


def test_no_break_spaces_count_only_within_quotes(tmp_path):
    (path := tmp_path / "c.toml").write_text('id\xa0=\xa0"a\xa0b"', "utf-8")
    assert read_toml(path) == {"id": "a\xa0b"}


def test_relative_paths_start_from_the_files_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "etc").mkdir()
    (folder / "c.toml").write_text(
        'state_dir = "state"\nid = "a"\nsource.path = "logs/a.csv"\nother.path = "-"\n'
        'hook.command = ["./tell", "x/y"]\nplain.command = ["logger"]\n'
        '[mqtt]\nca_file = "/ca.pem"\nkey_file = "~/k"\npassword_file = "$CREDENTIALS_DIRECTORY/p"'
    )
    monkeypatch.chdir(tmp_path)
    assert read_toml(folder.relative_to(tmp_path) / "c.toml") == {
        "state_dir": f"{folder}/state",
        "id": "a",
        "source": {"path": f"{folder}/logs/a.csv"},
        "other": {"path": "-"},
        "hook": {"command": [f"{folder}/tell", "x/y"]},
        "plain": {"command": ["logger"]},
        "mqtt": {
            "ca_file": "/ca.pem",
            "key_file": "~/k",
            "password_file": "$CREDENTIALS_DIRECTORY/p",
        },
    }


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'state_dir = "C:\Users\me"', "line 1.*single quotes"),
        (r'state_dir = "C:\temp"', "state_dir.*single quotes"),
        ("id = “ups”", "straight quotes"),
        ("x = 2,5", "decimal point"),
        ("x = 350 F", "without its unit"),
        ("x = True", "true or false"),
        ("x = /dev/ttyACM0", 'in "quotes"'),
        ("x = " + "[" * 5000, "nested too deeply"),
        ("#" * MAX_BYTES, "limit of 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, line, hint):
    path = tmp_path / "c.toml"
    path.write_text(f"{line}\n{TEXT}")
    with pytest.raises(CapwatchError, match=f"c.toml: .*{hint}"):
        load_config(path)


@given(st.integers(0, len(TEXT)), st.binary(max_size=6))
def test_damage_gives_a_configuration_or_one_message(tmp_path_factory, place, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(TEXT.encode()[:place] + junk + TEXT.encode()[place:])
    try:
        assert load_config(path).cell.rated_f > 0
    except CapwatchError as error:
        assert str(error).startswith(str(path))


def test_a_pasted_code_fence_is_named(tmp_path):
    (path := tmp_path / "a.toml").write_text('```toml\nid = "a"\n```\n')
    with pytest.raises(CapwatchError, match="remove the lines of backticks"):
        load_config(path)
