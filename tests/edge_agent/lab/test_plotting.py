import pytest

from edge_agent.lab.plotting import new_figure, plain, save_figure
from hw.errors import CapwatchError


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml")])
def test_the_name_chooses_the_format_and_a_title_stays_text(tmp_path, name, start):
    figure, (axis,) = new_figure()
    axis.set_title(plain(r"cell $\broken{$.csv"))
    save_figure(figure, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_data_file_is_not_overwritten_with_a_picture(tmp_path):
    (log := tmp_path / "log.csv").write_text("precious")
    with pytest.raises(CapwatchError, match=r"must end in \.png"):
        save_figure(new_figure()[0], log)
    assert log.read_text() == "precious"


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(CapwatchError, match=r"absent.*cannot write the picture"):
        save_figure(new_figure()[0], tmp_path / "absent" / "a.png")
