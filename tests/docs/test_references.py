"""The reference pages, held against the program."""

import re

import pytest
from typer.main import get_command

import faultlens
from faultlens.model.plant import ESTIMATORS
from faultlens_service.cli import app
from tests.docs.pages import ROOT, blocks

DOCS = ROOT / "docs"


def options(command):
    yield from (option for option in command.params if option.opts[0].startswith("--"))
    for inner in getattr(command, "commands", {}).values():
        yield from options(inner)


def text(*names):
    return "\n".join((DOCS / name).read_text(encoding="utf-8") for name in names)


def test_the_manual_has_every_flag_and_no_other():
    flags = {option.opts[0] for option in options(get_command(app))} | {"--help"}
    assert set(re.findall(r"--[a-z][a-z-]*", text("commands.md", "settings.md"))) == flags


def test_the_settings_table_has_every_variable():
    variables = {option.envvar for option in options(get_command(app).commands["serve"])}
    assert variables - set(re.findall(r"FAULTLENS_\w+", text("settings.md"))) == set()


def test_every_estimator_is_described():
    assert set(ESTIMATORS) - set(re.findall(r"`([\w-]+)`", text("estimators.md"))) == set()


@pytest.mark.parametrize("page", ["model.md", "expressions.md"])
def test_the_models_shown_pass_the_check(page, tmp_path):
    models = [block.text for block in blocks(DOCS / page) if "sample_period:" in block.text]
    assert models
    for model in models:
        (tmp_path / "model.yaml").write_text(model, encoding="utf-8")
        assert faultlens.check(faultlens.load_model(tmp_path / "model.yaml")).ok
