"""Python's signatures and the commands' flags are in step with the declarations of the options."""

import inspect
import tomllib
from typing import Literal, get_args, get_origin

import click
import pytest
from click.testing import CliRunner
from helpers import invoke

import cita_sweep
from cita_sweep import options
from cita_sweep.automaton.surface import ENGINES
from cita_sweep.cli.config import to_toml
from cita_sweep.cli.flags import config_flag, flags, given
from cita_sweep.cli.main import cli
from cita_sweep.descriptors.planes import COLOURS, POLARITIES
from cita_sweep.descriptors.registry import DEFAULT_METHODS
from cita_sweep.images.pixels.perturb import INTERPOLATIONS
from cita_sweep.options import DECLARED, SweepRequest, names_in
from cita_sweep.runs.inputs.run_options import RunOptions
from cita_sweep.runs.predict import predict
from cita_sweep.runs.train import train
from cita_sweep.scoring.rates import METRICS
from cita_sweep.store.integrity import provenance

SPELT_OUT = {
    cita_sweep.sweep: options.SweepRequest,
    cita_sweep.benchmark: options.BenchmarkRequest,
    cita_sweep.map_image: options.MapRequest,
}
OTHERS = (cita_sweep.evaluate, train, predict, cita_sweep.CitaClassifier)


@pytest.mark.parametrize(("function", "request_kind"), SPELT_OUT.items())
def test_a_signature_spells_out_every_option(function, request_kind):
    assert set(inspect.signature(function).parameters) == set(names_in(request_kind))


@pytest.mark.parametrize("function", [*SPELT_OUT, *OTHERS])
def test_a_signature_has_the_declared_defaults_and_choices(function):
    parameters = inspect.signature(function).parameters
    declared = {name: own for name, own in parameters.items() if name in DECLARED}
    assert len(declared) >= 4
    for name, parameter in declared.items():
        # Where the declaration has none, the default depends on the method, the model or the masks.
        if DECLARED[name].default is not None:
            assert parameter.default in (None, DECLARED[name].default), name
        for kind in (parameter.annotation, *get_args(parameter.annotation)):
            if get_origin(kind) is Literal and DECLARED[name].choices:
                assert get_args(kind) == DECLARED[name].choices


def test_the_classifier_takes_every_rule_of_decoding_and_of_scoring():
    wanted = names_in(options.DecodingFields, options.ScoringFields)
    assert set(wanted) <= set(cita_sweep.CitaClassifier().get_params())


def test_the_declared_choices_are_those_that_are_implemented():
    implemented = {"engine": ENGINES, "colour": COLOURS, "polarity": POLARITIES}
    implemented |= {"interpolation": INTERPOLATIONS, "metric": METRICS}
    for name, choices in implemented.items():
        assert set(DECLARED[name].choices) == set(choices)
    assert DECLARED["methods"].help.endswith(f"[default: {DEFAULT_METHODS.replace(',', ', ')}]")


def test_every_option_with_help_is_a_flag_of_some_command():
    offered = {own.name for command in cli.commands.values() for own in command.params}
    assert {name for name, declared in DECLARED.items() if declared.help} <= offered


def test_a_request_tells_a_default_that_was_given_from_one_that_was_not():
    assert SweepRequest(seed=0).given == {"seed": 0}
    unset = SweepRequest(seed=None)
    assert (unset.seed, unset.split, unset.given) == (0, "folds", {})
    assert SweepRequest(seed=3, tile=8).updated(seed=None).given == {"tile": 8}


def test_a_request_is_checked_only_when_it_is_complete():
    request = SweepRequest(tiles_per_image="2", nu=1)
    assert request.updated(tile=8).to(RunOptions) == RunOptions(tile=8, tiles_per_image=2)
    with pytest.raises(cita_sweep.InputError, match="`tiles_per_image` needs `tile`"):
        request.to(RunOptions)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda **more: train("images", "model.json", **more), "methods"),
        (lambda **more: predict("model.json", "images", **more), "out"),
        (lambda **more: cita_sweep.evaluate("model.json", "images", **more), "stride"),
    ],
)
def test_another_command_s_option_is_refused(call, name):
    with pytest.raises(TypeError, match=name):
        call(**{name: "1"})


def test_one_declaration_gives_a_flag_a_key_and_a_stored_option(monkeypatch, tmp_path):
    monkeypatch.setitem(DECLARED, "flat_field", None)  # so that it is removed again

    @options.group()
    class Lighting:
        flat_field: str | None = options.declare("Divide by this.", metavar="FILE", is_path=True)

    @click.command()
    @flags(config_flag, Lighting, "seed")
    def command(**values):
        click.echo(given(values))

    assert "--flat-field FILE" in CliRunner().invoke(command, ["--help"]).output
    stored = {"kind": "sweep", "flat_field": "white.png", "workers": 9, "fingerprint": "0"}
    assert provenance.command(stored, "s").endswith("IMAGES --out s --flat-field white.png")
    found = provenance.configuration(stored, str(tmp_path / "s"))
    assert tomllib.loads(to_toml(found)) == {"flat-field": str(tmp_path / "white.png")}
    (tmp_path / "run.toml").write_text('flat-field = "white.png"')
    said = CliRunner().invoke(command, ["--config", str(tmp_path / "run.toml")]).output
    assert said == f"{found}\n"


@pytest.mark.parametrize("line", ['range = "9:1"', "value_range = [9, 1]"])
def test_a_key_is_spelt_as_the_flag_or_as_the_argument(line, tmp_path):
    (tmp_path / "run.toml").write_text(f"{line}\nall = true")
    said = invoke("inspect", tmp_path, "--config", tmp_path / "run.toml", code=2).stderr
    assert "--range 9:1: the first value" in said
