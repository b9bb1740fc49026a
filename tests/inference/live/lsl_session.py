"""An amplifier and a stimulation program around ``sleepzoo live``. test_lsl.py runs this.

It sends the samples of ``sent.npy``, leaves out those that are NaN, stops and starts again at
``RESTART``, and prints the stages that it received as JSON.
"""

import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

RATE, RESTART, PATIENCE = 100, 9000, 120
LABELS, UNITS = ["C4", "M1", "AccX"], ["millivolts", "-3", "g"]


def main():
    # LSL looks for streams by multicast and broadcast, which must not leave the machine.
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("Run this only in a network namespace with nothing but loopback.")
    import pylsl

    def amplifier():
        info = pylsl.StreamInfo("Bed '1'", "EEG", 3, RATE, "float32", "")
        info.set_channel_labels(LABELS)
        info.set_channel_units(UNITS)
        return pylsl.StreamOutlet(info)

    def send(outlet, first, end, epochs):
        assert outlet.wait_for_consumers(PATIENCE)
        kept = first + np.flatnonzero(~np.isnan(samples[0, first:end]))
        outlet.push_chunk(samples.T[kept].tolist(), (began + kept / RATE).tolist())
        while len(received) < epochs:
            row, _ = listener.pull_sample(PATIENCE)
            received.append(dict(zip(columns, row, strict=True)))

    samples, began, received = np.load("sent.npy"), pylsl.local_clock(), []
    outlet = amplifier()
    code = "import sys; from sleepzoo.cli.main import main; sys.exit(main())"
    arguments = ["live", "--stream", "Bed '1'", "-o", "night.csv"]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores Ctrl-C.
    with subprocess.Popen([sys.executable, "-c", code, *arguments], stdout=sys.stderr) as command:
        try:
            (found,) = pylsl.resolve_byprop("type", "Markers", timeout=PATIENCE)
            listener = pylsl.StreamInlet(found)
            columns = listener.info(PATIENCE).get_channel_labels()
            listener.open_stream(PATIENCE)
            send(outlet, 0, RESTART, 3)
            del outlet
            outlet = amplifier()
            send(outlet, RESTART, None, 7)
            for _ in range(10 * PATIENCE):
                if (lines := Path("night.csv").read_text().count("\n")) > 7:
                    break
                time.sleep(0.1)
            command.send_signal(signal.SIGINT)
            status = command.wait(PATIENCE)
        finally:
            command.kill()
    print(json.dumps({"name": found.name(), "rows": received, "lines": lines, "status": status}))


if __name__ == "__main__":
    main()
