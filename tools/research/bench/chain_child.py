"""Times `Processor` on request, in whichever version of Stethos it imports: it uses only what the first release has.

Each line of input is a file of samples, their rate, a block's length, and perhaps whether the second column is an ECG.
The answer is the processor's seconds.
"""

import gc
import json
import sys
import time

import numpy as np

from stethos.stream import Processor

if __name__ == "__main__":
    for line in sys.stdin:
        path, rate, block, *has_ecg = json.loads(line)
        samples = np.load(path)
        processor = (
            Processor(rate, has_ecg=True) if any(has_ecg) else Processor(rate, has_reference=samples.shape[1] == 2)
        )
        blocks = [samples[first : first + block] for first in range(0, len(samples), block)]
        processor.warm_up()
        gc.freeze()  # as `stethos run` does
        start = time.process_time()
        for one in blocks:
            processor.process(one)
        print(time.process_time() - start, flush=True)
