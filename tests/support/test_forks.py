"""A process that is forked while another thread is in the middle of its first call."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import pytest

import seqbet as sb

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

# The thread stops at `pause` until the main thread has begun to fork, and goes on only once
# the fork is over or is seen to wait. The child then makes the same call.
PROGRAM = """
import faulthandler, gc, os, sys, threading, time
import seqbet as sb
from seqbet.support import jit

parent, paused, go_on = os.getpid(), threading.Event(), threading.Event()
sleep = time.sleep
time.sleep = lambda seconds: (go_on.set(), sleep(seconds))

def pause():
    if os.getpid() == parent and not paused.is_set():
        paused.set()
        go_on.wait()

def pause_in(function, module):
    def watch(frame, event, _):
        if frame.f_code.co_name == function and frame.f_globals.get("__name__") == module:
            sys.settrace(None)
            pause()
    threading.settrace(watch)

@jit.kernel
def double(x):
    return 2 * x

{}

thread = threading.Thread(target=call)
thread.start()
assert paused.wait(PATIENCE), "the thread never came to the pause"
if not (child := os.fork()):
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    call()
    fresh = threading.Thread(target=call)
    fresh.start()
    fresh.join()
    os._exit(0 if gc.isenabled() else 3)
go_on.set()
thread.join()
assert gc.isenabled()
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
PATIENCE = 120
MOMENTS = {
    "compiling": """
pause_in("compile_extra", "numba.core.compiler")
call = lambda: double(1)
""",
    "compiling for another type": """
double(1)
pause_in("compile_extra", "numba.core.compiler")
call = lambda: double(1.5)
""",
    "importing": """
pause_in("<module>", "pandas.core.frame")
call = lambda: sb.example_data()
""",
    "making a progress bar": """
from seqbet.support.threads import map_on_threads
pause_in("_get_free_pos", "tqdm.std")
call = lambda: map_on_threads(abs, range(4), 2, "bar")
""",
    "in a pool": """
from seqbet.support.threads import map_on_threads
call = lambda: map_on_threads(lambda _: pause(), range(4), 2, None)
""",
}


def run(program, folder):
    script = folder / "program.py"
    script.write_text(f"PATIENCE = {PATIENCE}\n{program}")
    env = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-W", "ignore::DeprecationWarning", script]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=3 * PATIENCE)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("moment", MOMENTS)
def test_the_child_can_make_the_same_call(moment, tmp_path):
    run(PROGRAM.format(MOMENTS[moment]), tmp_path)


def test_a_fork_does_not_wait_for_other_peoples_imports(tmp_path):
    (tmp_path / "server.py").write_text("import __main__\n__main__.pause()\n")
    never_waits = "time.sleep = lambda _: os._exit(4)\ncall = lambda: None\n"
    importer = "threading.Thread(target=__import__, args=['server']).start()"
    run(PROGRAM.format(never_waits + importer), tmp_path)


def test_no_cached_property_has_a_lock_to_inherit():
    """Before Python 3.12 they have one, unless attrs has rewritten them for a class with slots."""
    for name in sb.__all__:
        getattr(sb, name)
    homes = {name: home for name, home in sys.modules.items() if name.startswith("seqbet.")}
    classes = {
        each for home in homes.values() for each in vars(home).values() if isinstance(each, type)
    }
    assert not [
        (cls, name)
        for cls in classes
        for name, member in vars(cls).items()
        if cls.__module__ in homes and isinstance(member, functools.cached_property)
    ]
