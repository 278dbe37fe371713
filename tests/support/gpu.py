"""Reading the mock GPU's log, and running it dry."""

import numpy as np


def transfers(gpu, kind, least=0):
    return [x.bytes for x in gpu.events(kind) if x.bytes >= least]


def _integers(launch, first, last):
    return np.frombuffer(b"".join(launch.arguments[first:last]), np.int32).tolist()


def steps_launched(gpu):
    return [last - first for first, last in (_integers(x, -5, -3) for x in gpu.events("launch", "advance"))]


def elements(sweep_launch):
    return _integers(sweep_launch, -4, -3)[0]


def run_dry(gpu):
    """From now on kernels do nothing, and the device reports that every atom still runs."""
    counting = {}  # the last such launch of each host thread

    def on_launch(launch):
        if launch.name in ("count_running", "plain_sums"):  # the first term of each is the count
            counting[launch.host_thread] = launch

    def answer(download):
        if download.host_thread not in counting:
            return None
        n, layers = _integers(counting.pop(download.host_thread), -4, -2)
        sums = np.zeros((layers, download.bytes // 8 // layers))
        sums[:, 0] = n
        return sums

    gpu.dry, gpu.on_launch, gpu.answer = True, on_launch, answer
