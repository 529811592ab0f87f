import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

os.environ["MPLBACKEND"] = "Agg"
# A shell starts a background job with SIGINT ignored, and then Python installs no handler for it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["auto", "yices", "z3", "none"])
def backend(request):
    return request.param


@pytest.fixture(autouse=True)
def nothing_outlives_a_call():
    yield
    solvers = [child for child in psutil.Process().children() if child.name() in ("z3", "yices-smt2", "sh")]
    assert solvers == []
    for thread in threading.enumerate():
        if thread.name == "polyar-courier":  # it stays for as long as a call on the executor blocks
            thread.join(10)
    assert not any(thread.name.startswith("polyar") for thread in threading.enumerate())


@pytest.fixture
def polyar():
    """Runs the command as a user would."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "polyar", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, timeout=120, **{"text": True, **options})

    return run
