"""Reading the mock GPU's log, and running it dry."""

import numpy as np

_TALLY_TERMS, _NUMBER_IN_A_GROUP = 16, 2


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
        if launch.name in ("count_running", "plain_sums", "tally"):
            counting[launch.host_thread] = launch

    def answer(download):
        if download.host_thread not in counting:
            return None
        launch = counting.pop(download.host_thread)
        n, layers = _integers(launch, -4, -2)
        sums = np.zeros((layers, download.bytes // 8 // layers))
        if launch.name == "tally":  # its last layer is the running atoms; each term comes as a few partial sums
            sums.reshape(layers, _TALLY_TERMS, -1)[-1, _NUMBER_IN_A_GROUP, 0] = n
        else:  # the first term is the count
            sums[:, 0] = n
        return sums

    gpu.dry, gpu.on_launch, gpu.answer = True, on_launch, answer
