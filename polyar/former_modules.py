"""Lets pickles of earlier releases find their classes in modules that have since moved or gone."""

import sys
from types import ModuleType


def answer_for(former_module: str, **contents: object) -> None:
    """Makes an import of the former module succeed, and gives that module the contents by their old names."""
    module = sys.modules[former_module] = ModuleType(former_module)
    vars(module).update(contents)
