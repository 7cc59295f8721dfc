import os
import subprocess
import sys


def test_kernels_stay_in_bounds(tmp_path):
    script = (
        "from oobp_env import evaluate\n"
        "evaluate(['NW', 'B3', 'M2', 'ALL'], episodes=6, orders=40, capacity=30, pickers=[1, 3], jobs=1,"
        " stream_end='cutoff', batching=['fcfs', 'vnd', 'ils', 'gvns'], routing=['s_shape', 'exact'])"
    )
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    finished = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
