"""What is trained in PyTorch is what runs in numba."""

import numpy as np
import torch

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.learned import lung_listener
from stethos.dsp.learned.bands import BandLevels
from stethos.dsp.learned.fir import LowLatencyFIR
from stethos.dsp.learned.listener import EDGES, INPUTS, LOOK_AHEAD, Listener
from stethos.dsp.learned.lung_features import LungFeatures
from stethos.dsp.learned.separator import LEAN, MOST_TAKEN, Separator
from stethos.dsp.learned.separator_features import EDGES as SEPARATOR_EDGES
from stethos.dsp.learned.separator_features import SeparatorFeatures
from stethos.dsp.learned.stft import Framer, OverlapAdder, spectra_of
from stethos.dsp.stage import Block
from stethos.tools.research.train.networks import ListenerNetwork, LungNetwork, SeparatorNetwork

SOUND = SimulatedPatient(wheeze=True).render(6).samples[:, 0].astype(float)


def weights_of(network):
    return {name: array.detach().contiguous().numpy() for name, array in network.arrays().items()}


def test_the_listener():
    torch.manual_seed(0)
    network = ListenerNetwork()
    features = BandLevels(EDGES).push(spectra_of(Framer().push(SOUND)))[0].reshape(-1, 1, INPUTS)
    expected = network(torch.from_numpy(features))[LOOK_AHEAD:, 0].detach().numpy()
    np.testing.assert_allclose(Listener(weights_of(network)).push(SOUND), expected, atol=1e-4)


def test_the_listener_goes_on_from_saved_weights():
    saved, network = weights_of(ListenerNetwork()), ListenerNetwork()
    network.load(saved)
    np.testing.assert_equal(weights_of(network), saved)


def test_the_separator():
    torch.manual_seed(0)
    network, cues = SeparatorNetwork(), SeparatorFeatures().push(Framer().push(SOUND))
    local = torch.from_numpy(cues.local.transpose(1, 0, 2)[:, :, None].copy())
    logits, _ = network(torch.from_numpy(cues.wide[:, None]), local, network.blank_state(1))
    logits[2] += LEAN
    heart, share, clean = logits[:, :, 0].sigmoid().detach().numpy()
    block = Block({"cancelled": SOUND})
    Separator(weights_of(network)).process(block)
    expected = OverlapAdder(2, 1, SEPARATOR_EDGES).push(cues.spectra, np.array([heart, (1 - heart) * share]))
    np.testing.assert_allclose([block.signals["heart"], block.signals["lung"]], expected, atol=1e-3)  # 8-bit weights
    expected = LowLatencyFIR(SEPARATOR_EDGES).push(SOUND, 1 - MOST_TAKEN * (1 - clean))
    np.testing.assert_allclose(block.signals["clean"], expected, atol=1e-3)


def test_the_lung_listener():
    torch.manual_seed(0)
    network, frames = LungNetwork(), Framer().push(SOUND)[:-1]
    cues = (torch.from_numpy(cue[:, None]) for cue in LungFeatures().push(frames, spectra_of(frames)))
    expected = network(*cues)[lung_listener.LOOK_AHEAD :, 0].detach().numpy()
    heard = lung_listener.LungListener(weights_of(network)).push(frames, spectra_of(frames))
    np.testing.assert_allclose(heard, expected, atol=1e-4)
