"""open-rppg's default network as a backend. Install it beside rppg-vqa (`pip install open-rppg`), then from here:

python open_rppg_backend.py                                      # the conformance check
vqa measure face.mp4 --backend open_rppg_backend:pulse           # with the generic calibration, and a warning
vqa calibrate labelled/ --backend open_rppg_backend:pulse -o open-rppg-model
vqa measure face.mp4 --backend open_rppg_backend:pulse --model open-rppg-model
"""

from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import vqa


class OpenRppg:
    # The network wants the face's pictures, not only its colours.
    needs_crops = True
    # Stored with a calibration, which then refuses to serve another network.
    settings: ClassVar[dict[str, str]] = {"network": "FacePhys.rlap"}

    def __call__(self, traces: vqa.Traces) -> NDArray[Any]:
        model, first_state = _model(self.settings["network"])
        model.state = first_state  # the network is recurrent, and would remember the last face
        model.process_faces_tensor(traces.crops, fps=traces.sample_rate_hz)
        values, times_s = model.bvp(raw=True)
        return np.interp(traces.times_s - traces.times_s[0], times_s, np.nan_to_num(values))


@cache
def _model(network: str) -> tuple[Any, Any]:
    import rppg

    model = rppg.Model(network)
    return model, model.state


pulse = OpenRppg()

if __name__ == "__main__":
    vqa.check_backend(pulse)
    print("open-rppg keeps to the protocol.")
