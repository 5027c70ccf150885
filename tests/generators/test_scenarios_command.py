import pytest
from click.testing import CliRunner
from PIL import Image

from generators.cli import main
from gtns_env import load_scenario
from gtns_env.scenarios.catalogue import builtin_names, fixed_names


def gtns_scenarios(*arguments):
    return CliRunner().invoke(main, ["scenarios", *map(str, arguments)])


def test_the_list_has_every_built_in_scenario_with_its_cars():
    rows = [line.split()[:2] for line in gtns_scenarios().stdout.splitlines()]
    assert all([name, str(load_scenario(name).num_cars)] in rows for name in fixed_names())
    assert ["traffic", "2-8"] in rows


@pytest.mark.parametrize("name", builtin_names())
@pytest.mark.parametrize("horizon", [None, 99])
def test_a_printed_scenario_loads_as_the_same_scenario(tmp_path, name, horizon):
    printed = gtns_scenarios(name, *(["--set", f"horizon={horizon}"] if horizon else []))
    (tmp_path / "mine.toml").write_bytes(printed.stdout_bytes)
    assert load_scenario(tmp_path / "mine.toml") == load_scenario(name, horizon and {"horizon": horizon})


def test_plot_draws_a_roadmap_and_describes_the_scenario(tmp_path):
    result = gtns_scenarios("intersection", "--plot", tmp_path / "roadmap.png", "--car", 1)
    assert f"{len(load_scenario('intersection').starts):,} joint starts" in result.stdout
    with Image.open(tmp_path / "roadmap.png") as picture:
        assert len(picture.convert("RGB").getcolors(10**6)) > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["intersektion"], "Did you mean 'intersection'"),
        (["intersection", "--set", "cars.0.start.y=4", "--check"], "cars.0.start: "),
        (["intersection", "--plot", "roadmap.png", "--car", 2], "--car must be"),
        (["--check"], "Name a scenario"),
    ],
)
def test_a_mistake_gets_a_message_and_no_output(arguments, message):
    result = gtns_scenarios(*arguments)
    assert result.exit_code != 0 and message in result.stderr and not result.stdout
