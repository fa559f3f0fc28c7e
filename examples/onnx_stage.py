"""An ONNX model as a live stage. It needs onnxruntime.

MODEL=model.onnx stethos run --stage examples/onnx_stage.py:Model

The model takes float32 sound of shape (1, samples) at 4000 Hz, and gives one probability. It is asked once a second.
"""

import os

import numpy as np
import onnxruntime

from stethos.dsp import Block, Event, change_event

RATE = 4000


class Model:
    delay_s = 0.0

    def __init__(self) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # its idle threads would spin, and take the cores from the sound
        self.session = onnxruntime.InferenceSession(os.environ.get("MODEL", "model.onnx"), options)
        (self.input,) = self.session.get_inputs()
        length = self.input.shape[-1]
        self.length = length if isinstance(length, int) else 2 * RATE

    def reset(self) -> None:
        self.held, self.first = np.zeros((2, 0)), 0

    def process(self, block: Block) -> None:
        if block.padding:
            return
        self.held = np.hstack((self.held, [block.signals["cancelled"], block.signals["clipped"]]))
        while self.held.shape[1] >= max(self.length, RATE):
            sound, clipped = self.held[:, : self.length]
            start_s, end_s = self.first / RATE, (self.first + self.length) / RATE
            self.held, self.first = self.held[:, RATE:], self.first + RATE
            verdict = None  # a model answers whatever it is given, so do not ask it about silence or clipped sound
            if sound.any() and not clipped.any():
                score = self.session.run(None, {self.input.name: sound[None].astype(np.float32)})[0].item()
                block.events.append(Event("model_score", start_s, duration_s=end_s - start_s, extra={"score": score}))
                verdict = "present" if score > 0.7 else "absent" if score < 0.3 else None
            block.events.append(change_event("model", end_s, verdict))
