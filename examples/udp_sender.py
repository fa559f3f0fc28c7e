"""Sends a mono 16-bit WAV file as a board on Wi-Fi would send its microphone. It needs nothing but Python.

stethos run udp:5005 --rate 4000 --counter u16le    (with the file's rate)
python examples/udp_sender.py heart.wav [HOST] [PORT]
"""

import itertools
import socket
import struct
import sys
import time
import wave

address = sys.argv[2] if len(sys.argv) > 2 else "127.0.0.1", int(sys.argv[3]) if len(sys.argv) > 3 else 5005

with wave.open(sys.argv[1]) as sound, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
    if (sound.getnchannels(), sound.getsampwidth()) != (1, 2):
        sys.exit("The file must be mono, of 16 bits")
    frames = min(sound.getframerate() // 50, 700)  # 20 ms, if that fits in one Wi-Fi frame
    start = time.monotonic()
    for number in itertools.count():
        if not (samples := sound.readframes(frames)):
            break
        # Each packet has its own deadline, so that delays do not add up.
        time.sleep(max(start + (number + 1) * frames / sound.getframerate() - time.monotonic(), 0))
        link.sendto(struct.pack("<H", number % 2**16) + samples, address)
