import math
import multiprocessing
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import seqbet as sb
from seqbet.support import jit


def test_a_loop_runs_when_no_cache_folder_is_writable(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    assert jit.kernel(double)(4) == 8


def test_a_cached_loop_sees_a_change_in_another_file(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from seqbet.support.jit import kernel\nfrom scalar import shift\n"
        "@kernel\ndef run(x):\n    return shift(x)\n"
    )
    scalar = (
        "from seqbet.support.jit import formula\n"
        "BY = {}\n@formula\ndef shift(x):\n    return x + BY\n"
    )
    for by in (1, 20):
        (tmp_path / "scalar.py").write_text(scalar.format(by))
        command = [sys.executable, "-B", "-c", "import loop; print(loop.run(0))"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == str(by)
    assert list(tmp_path.rglob("*.nbi"))


def flip_machine_code(content):
    at = len(content) // 4
    return content[:at] + bytes(byte ^ 255 for byte in content[at : at + 64]) + content[at + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-20], flip_machine_code])
def test_a_damaged_cache_file_is_compiled_again(suffix, damage, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def cache_hits():
        def double(x):
            return 2 * x

        compiled = jit._compile(double, {})
        assert compiled(4) == 8
        return sum(compiled.stats.cache_hits.values())

    assert cache_hits() == 0
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [cache_hits(), cache_hits()] == [0, 1]


def simulate_a_little():
    runs = sb.simulate(lambda rng, n: rng.random(n), n=200, runs=8, mu=0.1, rng=0)
    sys.exit(0 if runs["rejected"].all() else 1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_run_the_loops():
    with pytest.raises(SystemExit):
        simulate_a_little()
    child = multiprocessing.get_context("fork").Process(target=simulate_a_little)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, float])
@pytest.mark.parametrize(
    "options",
    [{"x": "y ~ arm"}, {"x": "y ~ arm", "horizon": 150, "bounds": (-0.3, 7)}, {"x": "y", "mu": 0}],
)
def test_loops_give_the_same_bits_in_python(options, dtype, monkeypatch):
    rng = np.random.default_rng(0)
    table = {"arm": rng.random(300) < 0.4, "y": rng.normal(0.7, 1, 300).clip(0, 1).astype(dtype)}
    answers = []
    for rows in math.inf, -1:
        monkeypatch.setattr(jit, "ROWS_IN_PYTHON", rows)
        result = sb.sequential_test(table, **options, rng=0)
        state = repr(sb.monitor(**options).update(table).result()._report.comparison.checks)
        answers.append((state, result.tidy().to_csv(), result.path.to_csv()))
    assert answers[0] == answers[1]


def test_a_first_small_result_compiles_only_the_vector_loops(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "seqbet"], env=env, check=True, capture_output=True)
    assert 1 <= len(list(tmp_path.rglob("*.nbi"))) <= 2
