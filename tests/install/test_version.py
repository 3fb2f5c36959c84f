"""Every form of the source builds, and a later commit replaces an installed one. These use the last commit."""

import shutil
import subprocess
import sys
import venv
from datetime import UTC, datetime
from importlib.metadata import PathDistribution
from zipfile import Path as ZipPath

import pytest
from packaging.version import Version

from tests.support import ROOT
from tests.test_package import run_beside_the_users_own_files

LAST_WITH_A_FIXED_VERSION = "f709332"
FIXED_VERSION = Version("0.1.0")


def output_of(*command, folder=None):
    return subprocess.check_output(command, cwd=folder, text=True).strip()


def git(folder, *words):
    return output_of("git", "-c", "user.name=test", "-c", "user.email=", *words, folder=folder)


def clone(folder, *options):
    git(None, "clone", "--quiet", "--no-tags", *options, ROOT.as_uri(), folder)
    return folder


def version_built_from(source, *options):
    """With no options, the wheel is built from an sdist."""
    subprocess.run([sys.executable, "-m", "build", *options, source], check=True)
    (wheel,) = source.glob("dist/*.whl")
    (metadata,) = (path for path in ZipPath(wheel).iterdir() if path.name.endswith(".dist-info"))
    version = Version(PathDistribution(metadata).version)
    shutil.rmtree(source / "dist")
    return version


def test_the_version_rises_with_each_commit_and_needs_no_tag(tmp_path):
    source = clone(tmp_path / "source")
    first = version_built_from(source, "--wheel")
    git(source, "commit", "--allow-empty", "--message", "Go on")
    assert FIXED_VERSION < first < version_built_from(source, "--wheel")


def test_a_shallow_clone_an_archive_and_an_sdist_have_their_commits_version(tmp_path):
    shallow = clone(tmp_path / "shallow", "--depth", "1")
    git(shallow, "archive", "--output", tmp_path / "archive.zip", "HEAD")
    shutil.unpack_archive(tmp_path / "archive.zip", tmp_path / "archive")
    versions = [
        version_built_from(shallow, "--wheel"),
        version_built_from(tmp_path / "archive", "--wheel"),
        version_built_from(shallow),
    ]
    time = git(shallow, "log", "--format=%ct")
    assert {version.public for version in versions} == {f"0.2.{utc_digits(time)}"}


def utc_digits(seconds):
    return datetime.fromtimestamp(int(seconds), UTC).strftime("%Y%m%d%H%M%S")


def test_a_copy_without_git_builds(tmp_path):
    source = clone(tmp_path / "source", "--depth", "1")
    shutil.rmtree(source / ".git")
    assert version_built_from(source, "--wheel") > FIXED_VERSION


def test_pip_upgrades_an_installation_of_the_fixed_version_from_a_git_url(tmp_path):
    if git(ROOT, "rev-parse", "--is-shallow-repository") == "true":
        pytest.skip("needs the history")
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    url = f"git+{ROOT.as_uri()}"

    def installed(*words):
        subprocess.run([python, "-I", "-m", "pip", "install", "--quiet", "--no-compile", *words], check=True)
        return Version(output_of(python, "-I", "-m", "pspin", "--version").removeprefix("pspin "))

    assert installed(f"{url}@{LAST_WITH_A_FIXED_VERSION}") == FIXED_VERSION < installed("--upgrade", url)
    # It runs today's code, and the release's own top-level packages are gone.
    run_beside_the_users_own_files(python, tmp_path)
    assert not list((tmp_path / "env").rglob("site-packages/sampler/*.py"))
