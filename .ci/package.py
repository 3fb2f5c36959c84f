"""The build step that makes the repository's three folders one package, `pspin`.

A wheel holds copies. `pip install -e .` gets a folder of links, which mypy and import-linter can follow too.
"""

import shutil
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDERS = ("sampler", "oracle", "validation")
OWN_FILES = ("__init__.py", "__main__.py", "py.typed")  # they lie in validation/pspin


class OnePackage(BuildHookInterface):
    def initialize(self, version, build_data):
        own_files = [f"validation/pspin/{name}" for name in OWN_FILES]
        if version != "editable":
            build_data["force_include"] = {path: f"pspin/{Path(path).name}" for path in own_files}
            return

        package = Path(self.root, "build", "editable", "pspin")
        shutil.rmtree(package, ignore_errors=True)
        package.mkdir(parents=True)
        for path in (*FOLDERS, *own_files):
            (package / Path(path).name).symlink_to(Path("..", "..", "..", path))
