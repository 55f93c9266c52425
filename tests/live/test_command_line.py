import socket
import sys

import pytest
import typer

from thermofleet import Scenario, cli
from thermofleet.cli.command import as_command
from thermofleet.cli.plant import Options
from thermofleet.common.errors import InputError


@pytest.fixture
def main(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, and gives its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["thermofleet", *args])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return run


@pytest.mark.parametrize("command", cli._COMMANDS)
def test_every_command_has_help(main, command):
    status, printed = main(command, "--help")
    assert not status
    assert "--config" in printed
    assert "<" not in printed


@pytest.mark.parametrize(
    ("command", "absent"),
    [
        ("demo", "--loss --delay-s priority-stack"),
        ("check", "--devices --seed --homes --learn paper emulated"),
        ("plant", "--loss --delay-s --controller --schedule --regulation --shed --capacity"),
        ("", "<"),
    ],
)
def test_help_lists_only_what_works(main, monkeypatch, command, absent):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    status, printed = main(*command.split(), "-h")
    assert not status
    assert "--help" in printed
    assert [word for word in absent.split() if word in printed] == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("demo --devices 0", "--devices"),
        ("demo --speed nan", "--speed"),
        ("demo --colour blue", "--colour"),
        ("demo --controller priority-stack", "only simulate"),
        ("demo --broker http://127.0.0.1", "mqtt://"),
        ("simulate --controller best", "--controller"),
        ("simulate --weather missing.epw", "missing.epw"),
        ("simulate --devices 5 --fleet homes.csv", "exclude each other"),
        ("simulate --start 02-30T10:00", "--start"),
        ("simulate --hours 2 --score-from-h 2", "--score-from-h"),
        ("agent --devices 2 --id a/b", "'/'"),
        ("agent --devices 2 --homes 5:9", "picks none"),
        ("plant --forever --out run", "exclude each other"),
        ("demo --loss 0.1", "for simulate"),
        ("plant --loss 0.1 --out run", "--loss would have no effect on the plant; only simulate"),
        ("plant --shed 01:00-02:00", "--shed would have no effect on the plant: targets are"),
        ("check --learn", "always learns"),
        ("demo --broker mqtt://127.0.0.1:1?tls=true", "nothing after its port"),
        ("meter --config missing.toml", "missing.toml"),
        ("unknown", "unknown"),
    ],
)
def test_a_bad_option_gets_one_line(main, line, cause):
    status, printed = main(*line.split())
    assert status
    assert cause in printed
    assert len(printed.splitlines()) == 1


def test_an_unreachable_broker_gets_one_line(main, monkeypatch, tmp_path):
    monkeypatch.setattr("thermofleet.cli.demo._BROKER_WAIT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, printed = main("demo", "--broker", f"mqtt://127.0.0.1:{deaf.getsockname()[1]}")
    assert status
    assert "cannot reach the broker" in printed
    assert len(printed.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def options_from(config, **flags):
    seen = []
    with pytest.raises(typer.Exit):
        as_command("plant", Options, seen.append)(config, **flags)
    return seen[0]


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "site.toml").write_text("seed = 1\nwait_for = 1")
    config = tmp_path / "config.toml"
    config.write_text(
        'include = "site.toml"\nseed = 2\nspeed = 2\nhours = 2\n'
        '[plant]\nout = "here"\n[aggregator]\nport = 1'
    )
    monkeypatch.setenv("THERMOFLEET_SPEED", "3")
    monkeypatch.setenv("THERMOFLEET_HOURS", "3")
    options = options_from(config, hours="4")
    assert (options.wait_for, options.seed, options.speed, options.hours) == (1, 2, 3, 4)
    assert options.out == tmp_path / "here"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("version = 2", "version 2"), ("sped = 3", "no option 'sped'"), ("speed =", "not TOML")],
)
def test_a_bad_config_file_is_named(tmp_path, text, cause):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(InputError, match=f"config.toml.*{cause}"):
        options_from(tmp_path / "config.toml")


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("meter --password x", "--password has no effect without --username"),
        ("meter --clock real --clock=plant", "--clock is given 2 times"),
        ("plant --home-username x", "--home-username has no effect without --home-broker"),
        ("simulate --keep-switches", "--keep-switches has no effect without --out"),
        ("demo --username x", "--username has no effect without --broker"),
        ("aggregator --seed 1", "--seed has no effect without --random-targets"),
        ("aggregator --decimal comma", "--decimal has no effect without an input file"),
        ("aggregator --random-targets common --capacity 0.1", "--capacity has no effect"),
        ("agent --sensor ds18b20:28-0316a2795b0c --sensor-unit F", "no effect on a DS18B20"),
        ("agent --devices 2 --controller paper --max-starts-per-hour 2", "--controller paper"),
    ],
)
def test_an_option_with_no_effect_draws_a_warning(main, monkeypatch, caplog, line, warning):
    monkeypatch.setattr(f"thermofleet.cli.{line.split()[0]}.run", lambda options: 0)
    assert not main(*line.split())[0]
    (message,) = caplog.messages
    assert warning in message


def test_a_misspelt_table_or_variable_is_named(main, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr("thermofleet.cli.plant.run", lambda options: 0)
    monkeypatch.setenv("THERMOFLEET_PASWORD", "secret")
    (tmp_path / "c.toml").write_text("capacity = 0.1\n[plnat]\nspeed = 2\n[agent]\nseed = 1")
    assert not main("plant", "--config", "c.toml")[0]
    table, variable, shared = caplog.messages
    assert "[plnat]" in table
    assert "THERMOFLEET_PASWORD" in variable
    assert "--capacity has no effect" in shared
    assert "secret" not in caplog.text


def test_check_reads_its_own_table_over_the_agents(main, monkeypatch, tmp_path):
    seen = []
    monkeypatch.setattr("thermofleet.cli.check.run", seen.append)
    (tmp_path / "c.toml").write_text("[agent]\nlock_s = 200\n[check]\nwait_s = 60")
    main("check", "--config", "c.toml")
    assert (seen[0].lock_s, seen[0].wait_s) == (200, 60)


def test_a_variable_counts_only_in_capitals_and_with_a_value(monkeypatch, caplog):
    monkeypatch.setenv("THERMOFLEET_SEED", "")
    monkeypatch.setenv("THERMOFLEET_speed", "3")
    monkeypatch.setenv("thermofleet_hours", "3")
    monkeypatch.setenv("WAIT_FOR", "3")
    monkeypatch.setenv("THERMOFLEET_PASSWORD", '["null"]')
    options = options_from(None, username="plant")
    assert options.password.get_secret_value() == '["null"]'
    assert not {"seed", "speed", "hours", "wait_for"} & options.model_fields_set
    assert caplog.messages == ["warning: ignored THERMOFLEET_speed, which is no option of plant"]


def test_a_list_in_a_variable_is_not_json(main, monkeypatch):
    seen = []
    monkeypatch.setattr("thermofleet.cli.aggregator.run", seen.append)
    monkeypatch.setenv("THERMOFLEET_OPENADR_TARGETS", "17")
    main("aggregator")
    assert seen[0].openadr_targets == ("17",)


def test_a_scenario_in_python_reads_no_variable(monkeypatch):
    monkeypatch.setenv("THERMOFLEET_SEED", "7")
    assert options_from(None).seed == 7
    assert Scenario().seed == 0


def test_a_path_is_relative_to_the_file_that_holds_it(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/a.toml").write_text('fleet = "homes.csv"\nweather = "generated"', "utf-8-sig")
    (tmp_path / "b.toml").write_text('include = "site/a.toml"\nout = "run"')
    options = options_from(tmp_path / "b.toml")
    assert (options.fleet, options.out) == (tmp_path / "site/homes.csv", tmp_path / "run")
    assert options.weather == "generated"
