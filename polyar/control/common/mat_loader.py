"""A script that turns a MAT-file on standard input into a pickle of its variables, or of what is wrong.

It runs in a process of its own, since SciPy's reader can crash on a damaged file.
"""

import io
import pickle
import sys
from typing import Any

_MOST_ENTRIES = 10**7  # of a sparse matrix, once dense


def _dense(value: Any) -> Any:
    if hasattr(value, "toarray"):
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
        is_small = value.shape[0] * value.shape[1] <= _MOST_ENTRIES
        return value.toarray() if is_small else value
    for field in (value.dtype.names or ()) if value.size == 1 else ():
        if hasattr(entry := value[field].item(), "toarray"):
            value[field].flat[0] = _dense(entry)
    return value


def _load() -> Any:
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(sys.stdin.buffer.read()), spmatrix=False)
        return [(key, _dense(value)) for key, value in variables.items() if not key.startswith("__")]
    except (NotImplementedError, ValueError, IndexError) as error:
        return f"it is not a MAT-file of version 4 to 7: write it with save -v7 ({error})"
    except Exception as error:  # damaged files raise nearly every kind
        return str(error) or "it is damaged"


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(_load()))
