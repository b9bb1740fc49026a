import json
import subprocess
import sys
from pathlib import Path

# Logical devices can only be set up before TensorFlow starts, hence a process of its own.
ON_TWO_DEVICES = """
import json, sys
import keras, numpy as np, tensorflow as tf

cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)

import sleepzoo as sz
from tests.training.builders import QUICK, RECIPE, accuracy, toy_night, toy_nights, train

strategy = tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"])
nights = toy_nights(4)

# Without batch norm or dropout, two devices must take the very steps that one takes.
epochs = keras.Input((1, 3, 480), name="epochs")
dense = keras.layers.Dense(5, activation="softmax", kernel_regularizer=keras.regularizers.L2(0.1))
plain = keras.Model(epochs, dense(keras.layers.Flatten()(epochs)))
settings = QUICK.replace(optimizer="sgd", epochs=1, clip_norm=1.0, weight_decay=0.1)
arguments = {"recipe": RECIPE, "settings": settings, "validation": None}
alone = train(nights, plain, **arguments)
with strategy.scope():
    shared = train(nights, plain, **arguments)
    stager = train(nights, checkpoint_dir=sys.argv[1])
    resumed = train(nights, checkpoint_dir=sys.argv[1])
    tuned = sz.fine_tune(alone, nights, epochs=1, validation=None, progress=False)
resumed.save(sys.argv[1] + "/toy.keras")
copies = [strategy.experimental_local_results(weight.value) for weight in stager.model.weights]
kernel = dense.kernel.numpy()
print(json.dumps({
    "moved": float(np.abs(alone.model.get_weights()[0] - kernel).max()),
    "apart": float(np.abs(alone.model.get_weights()[0] - shared.model.get_weights()[0]).max()),
    "tuned": float(np.abs(tuned.model.get_weights()[0] - alone.model.get_weights()[0]).max()),
    "in_step": all(np.array_equal(first, second) for first, second in copies),
    "accuracy": accuracy(sz.load_stager(sys.argv[1] + "/toy.keras"), toy_night(99)),
}))
"""


def test_training_on_two_logical_devices(tmp_path):
    command = [sys.executable, "-c", ON_TWO_DEVICES, tmp_path]
    run = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert result["apart"] < 1e-4 and result["moved"] > 1e-2 and result["tuned"] > 1e-4
    assert result["in_step"] and result["accuracy"] > 0.95
