import os

import pytest

from edge_agent.cli import saving
from hw.errors import CapwatchError
from tests.support.command import capwatch
from tests.support.lives import plain_life, write_csv
from tests.support.spectra import spectrum_of, write_spectrum

RATINGS = "--rated-f 350 --rated-ohm 0.0024 --rated-v 2.5"
WRITERS = [
    f"init {RATINGS} --config mine.svg",
    "report --config cell.toml --output mine.svg",
    "record --config cell.toml mine.svg",
    "fit z.csv --save mine.svg",
    "fit z.csv --plot mine.svg",
    "diagnose z.csv --plot mine.svg",
    f"forecast history.csv {RATINGS} --plot mine.svg",
    "measure log.csv --plot mine.svg",
    *(
        f"simulate maxwell-25f --cover 3 --{flag} mine.svg"
        for flag in ("plot", "csv", "spice", "save")
    ),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    capwatch("init", *RATINGS.split(), "--config", "cell.toml", "--state-dir", "state")
    write_spectrum(tmp_path / "z.csv", spectrum_of("cpe-pore"))


@pytest.mark.parametrize("command", WRITERS)
def test_every_command_refuses_a_bad_target_alike_and_before_its_work(tmp_path, command):
    def refusal(target):
        result = capwatch(*command.replace("mine.svg", target).split())
        assert (result.code, result.out) == (2, "")
        return result.err.removeprefix(f"capwatch: {target}: ")

    (tmp_path / "mine.svg").write_text("precious")
    (tmp_path / "folder.svg").mkdir()
    assert refusal("mine.svg") == "it exists; add --force to replace it\n"
    assert refusal("folder.svg") == "it is a folder\n"
    assert refusal("absent/a.svg") == "its folder does not exist\n"
    assert (tmp_path / "mine.svg").read_text() == "precious"
    assert "--force" in capwatch(command.split()[0], "--help").out


@pytest.mark.parametrize("name", ["a.png", "a.svg", "a.pdf", "a.jpg"])
def test_a_picture_of_our_own_is_drawn_again_and_another_only_by_force(tmp_path, name):
    write_csv(tmp_path / "history.csv", plain_life(rows=20))
    words = ("forecast", "history.csv", *RATINGS.split(), "--plot", name)
    (tmp_path / name).write_text("precious")
    assert capwatch(*words, "--force").code == 0
    saving.check_targets([name], (), False, saving.plotting.MARK)


def test_a_folder_that_cannot_be_written_is_named(monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    with pytest.raises(CapwatchError, match=r"a\.csv: this user may not write in its folder"):
        saving.check_targets(["a.csv"], (), True)


def test_ctrl_c_leaves_the_older_file_and_no_draft(tmp_path):
    def interrupted():
        yield "new"
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("old")
    before = set(tmp_path.iterdir())
    for name in ("a.csv", "b.csv"):
        with pytest.raises(KeyboardInterrupt):
            saving.write_lines(name, interrupted())
    assert ((tmp_path / "a.csv").read_text(), set(tmp_path.iterdir())) == ("old", before)


def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (tmp_path / "link").symlink_to(real)
    saving.write_lines("link", ["new"])
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize(
    "command", ["fit z.csv --model cpe-pore --save -", "simulate maxwell-25f --save -"]
)
def test_a_dash_is_standard_output(tmp_path, command):
    assert "model" in capwatch(*command.split()).json
    assert not (tmp_path / "-").exists()
