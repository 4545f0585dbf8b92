"""Put the top level's workflow into wheels. The rest of the build is in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

FOLDERS = "config", "envs", "workflow", "results/published"  # MANIFEST.in has the same


class BuildWithWorkflow(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:  # it runs the checkout's own files
            return
        packaged = Path(self.build_lib, "hgnb/study/packaged")
        shutil.rmtree(packaged, ignore_errors=True)  # an earlier build's
        for folder in FOLDERS:
            shutil.copytree(
                folder, packaged / folder, ignore=shutil.ignore_patterns("__pycache__", ".*")
            )
        shutil.copy("Snakefile", packaged)


setup(cmdclass={"build_py": BuildWithWorkflow})
