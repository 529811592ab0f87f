import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from flint import ctx

import polyar
from polyar.runtime.precision import precision


def test_threads_keep_their_own_precision_and_restore_the_former():
    def seen(bits):
        with precision(bits):
            time.sleep(0.001)
            return ctx.prec

    before, asked = ctx.prec, list(range(100, 140))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(seen, asked)) == asked
    assert ctx.prec == before


def test_no_other_file_sets_the_precision():
    files = Path(polyar.__file__).parent.rglob("*.py")
    setters = [path.name for path in files if re.search(r"ctx\.(work|extra)?(prec|dps)", path.read_text())]
    assert setters == ["precision.py"]
