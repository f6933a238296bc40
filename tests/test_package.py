"""The package as others meet it: installed, imported, type-checked, and read."""

import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import seqbet as sb

ROOT = Path(__file__).parent.parent


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_wheel_built_from_a_git_url_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "seqbet", source / "seqbet", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        subprocess.run([*git, *command], cwd=source, check=True, capture_output=True)
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"
    url = source.as_uri().replace("file://", "git+file://localhost")
    python("-m", "pip", "wheel", *offline, "-w", tmp_path, f"seqbet[plot] @ {url}")
    python("-m", "pip", "install", *offline, "--target", site, *tmp_path.glob("*.whl"))

    assert {path.relative_to(site) for path in site.rglob("*.py")} == {
        path.relative_to(ROOT) for path in (ROOT / "seqbet").rglob("*.py")
    }
    assert (site / "seqbet" / "py.typed").exists()
    assert "Rejected at alpha = 0.05" in python("-m", "seqbet", cwd=site)


def test_slow_libraries_load_on_first_use():
    script = (
        "import sys, seqbet as sb\n"
        "slow = {'pandas', 'numba', 'statsmodels', 'narwhals', 'matplotlib', 'dask'}\n"
        "sb.ftrl_barrier_step(sb.FTRLState(), 0.1); print(sorted(slow & set(sys.modules)))\n"
        "str(sb.sequential_test([0.1], mu=0.5)); print(sorted(slow & set(sys.modules)))"
    )
    assert python("-c", script, cwd=ROOT).splitlines() == ["[]", "['numba', 'pandas']"]


@pytest.mark.parametrize("name", sb.__all__)
def test_help_shows_a_readable_signature(name):
    public = getattr(sb, name)
    members = vars(public).items() if inspect.isclass(public) else [("", public)]
    calls = [each for key, each in members if inspect.isfunction(each) and not key.startswith("_")]
    for signature in (str(inspect.signature(call)) for call in calls):
        assert not re.search(r"Union\[|<class|seqbet\.\w+\.|numpy\.random", signature)
        assert len(signature) < 900


def test_public_names():
    assert all(getattr(sb, name).__doc__ for name in sb.__all__ if name != "Method")
    with pytest.raises(AttributeError, match="sequential_tests"):
        _ = sb.sequential_tests


DOWNSTREAM = """
from typing import Literal, assert_type

import numpy as np
import pandas as pd

import seqbet as sb

result = sb.sequential_test([0.1], mu=0.5, method=sb.OFTRL(hint="lagged"))
assert_type(result.stopping_time, int | None)
assert_type(result.conf_low, float)
assert_type(result.path, pd.DataFrame)
assert_type(sb.mixture_step(sb.MixtureState(one_sided=True), 0.1).theta, float)
assert_type(sb.monitor("y ~ arm", order="day").update([]).result(), sb.SequentialResult)
sb.sequential_family({}, ["a", "b"], group="arm", bounds={"a": (0, 5)}, order="day")
assert_type(sb.scorecard(sb.sequential_family({}, ["a", "b"], y="base")), sb.Scorecard)
card = sb.scorecard(sb.sequential_family({}, pd.DataFrame().columns, y="base", bounds=None))
assert_type(card, sb.Scorecard)
assert_type(sb.newton_barrier_step(sb.NewtonBarrierState(eta=2), 0.1).curvature, float)
assert_type(sb.per_unit({}, {}, unit="u", time="at", window="7D", values=["a"]), pd.DataFrame)
assert_type(result.outlook([0.1], rng=0), pd.DataFrame)
assert_type(result.guarantee, Literal["exact", "exact if nothing changes", "large sample"])
sb.sequential_test({}, "a ~ b", horizon=np.int64(9), method=sb.NewtonBarrier(), variance="v")
sb.plan(baseline=0.3, effect=0, mu=-0.1, design="two arms")
sb.simulate(lambda rng, n: rng.random(n), n=5, methods=["ftrl", sb.Mixture(0.1)], mu=0.5)

sb.sequential_test([0.1], method="ftlr")  # arg-type
sb.sequential_test([0.1], method=sb.FTRLState())  # arg-type
sb.monitor(method="ftlr")  # arg-type
sb.sequential_test([0.1], mu="0.5")  # arg-type
sb.sequential_test([0.1], bounds=1)  # arg-type
sb.sequential_test({}, ["a", "b"])  # arg-type
sb.simulate(lambda rng, n: [], n=2.5)  # call-overload
sb.simulate(lambda rng, n: [], n=2, bound=(0, 1))  # call-overload
sb.sequential_test([0.1], cluster="school")  # call-arg
sb.plan(baseline=0.3, effect=0.1, design="pairs")  # arg-type
sb.equivalence_test([0.1], margin=0.1, bound=(0, 1))  # call-arg
sb.ftrl_barrier_step(sb.OFTRLState(), 0.1)  # arg-type
sb.FTRLState().theta = 0.5  # misc
sb.ONSState().log_wealth = 0.5  # misc
result.rejected = True  # misc
sb.sequential_tests  # attr-defined
"""


def test_the_calls_that_are_type_checked_also_run():
    runpy.run_path(str(ROOT / "tests" / "typed_calls.py"))


def test_downstream_code_sees_real_types(tmp_path):
    (tmp_path / "downstream.py").write_text(DOWNSTREAM)
    shutil.copy(ROOT / "vignettes" / "the_steps.py", tmp_path)
    shutil.copy(ROOT / "tests" / "typed_calls.py", tmp_path)
    options = "--strict", "--follow-imports=silent", f"--cache-dir={os.devnull}"
    command = "-m", "mypy", *options, "downstream.py", "the_steps.py", "typed_calls.py"
    environment = {**os.environ, "MYPYPATH": str(ROOT)}
    output = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, env=environment, capture_output=True, text=True
    ).stdout
    found = [
        (*line.split(":")[:2], line.rpartition("[")[2].rstrip("]"))
        for line in output.splitlines()
        if ": error:" in line
    ]
    lines = enumerate(DOWNSTREAM.splitlines(), 1)
    assert found == [
        ("downstream.py", str(i), line.partition("  # ")[2]) for i, line in lines if "  # " in line
    ]
