"""A user's FILE.py as a module that the processes which it starts can import too. It is quick to import, for them.

Pickle sends a function as the name of its module. So that name lies inside this one, and spells the file's path.
"""

import multiprocessing
import os
import sys
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

__path__ = [__file__]  # Python asks the finder of this entry for the module's submodules
PREFIX = f"{__name__}.file_"


def run_as_module(path: Path) -> ModuleType:
    specification = spec_from_file_location(PREFIX + bytes(path).hex(), path)
    assert specification is not None
    module = module_from_spec(specification)
    module.__package__ = ""
    sys.modules[module.__name__] = module

    # The file may choose a start method, which Python allows only while there is none.
    method = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method(None, force=True)
    try:
        # It is compiled afresh: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        if not multiprocessing.get_start_method(allow_none=True):
            multiprocessing.set_start_method(method, force=True)
    return module


class _ByItsName(Loader):
    def find_spec(self, name: str, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.startswith(PREFIX) else None

    def exec_module(self, module: ModuleType) -> None:
        """The file's own module takes the place of this one."""
        path = bytes.fromhex(module.__name__.removeprefix(PREFIX))
        run_as_module(Path(os.fsdecode(path)))


sys.path_importer_cache[__file__] = _ByItsName()
