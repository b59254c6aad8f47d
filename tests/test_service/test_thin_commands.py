import inspect
import pkgutil
from importlib import import_module

import pytest

import vqa


@pytest.mark.parametrize("name", ["audit", "calibrate", "degrade", "evaluate", "simulate", "study", "train"])
def test_each_flag_is_an_argument_of_the_function_with_the_same_default(name):
    flags = inspect.signature(import_module(f"service.cli.commands.{name}").command).parameters
    arguments = inspect.signature(getattr(vqa, name.replace("audit", "audit_dataset"))).parameters
    assert {"workers", "scheduler", "timeout_s"} <= set(flags)
    for flag in set(flags) - {"as_json", "show_list", "no_augment", "source", "output"}:
        assert arguments[flag].default == flags[flag].default, flag


def test_no_submodule_can_shadow_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(vqa.__path__)} & set(vqa.__all__)
