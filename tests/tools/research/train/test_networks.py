"""What is trained in PyTorch is what runs in numba."""

import numpy as np
import torch

from stethos.devices.simulated import SimulatedPatient
from stethos.dsp.learned.fir import LowLatencyFIR
from stethos.dsp.learned.network import outputs_for
from stethos.dsp.learned.separator import Separator
from stethos.dsp.learned.separator_features import EDGES as SEPARATOR_EDGES
from stethos.dsp.learned.separator_features import SeparatorFeatures
from stethos.dsp.learned.stft import Framer, OverlapAdder
from stethos.dsp.parameters import BedsideParameters
from stethos.dsp.stage import Block
from stethos.tools.research.train.fit_analysis import features_of
from stethos.tools.research.train.networks import AnalysisNetwork, SeparatorNetwork

SOUND = SimulatedPatient(wheeze=True).render(6).samples[:, 0].astype(float)


def weights_of(network):
    return {name: array.detach().contiguous().numpy() for name, array in network.arrays().items()}


def test_the_analysis_network():
    torch.manual_seed(0)
    network, sound = AnalysisNetwork(), SOUND[: len(SOUND) // 128 * 128]
    expected = network(*(torch.from_numpy(x[:, None]) for x in features_of(sound)))
    for ours, theirs, late in zip(outputs_for(weights_of(network), sound), expected, (20, 10), strict=True):
        np.testing.assert_allclose(ours[:-late, : theirs.shape[2]], theirs[late:, 0].detach().numpy(), atol=1e-4)


def test_the_analysis_network_goes_on_from_saved_weights():
    saved, network = weights_of(AnalysisNetwork()), AnalysisNetwork()
    network.load(saved)
    np.testing.assert_equal(weights_of(network), saved)


def test_the_separator():
    torch.manual_seed(0)
    network, features = SeparatorNetwork(), SeparatorFeatures().push(Framer().push(SOUND))
    local = torch.from_numpy(features.local.transpose(1, 0, 2)[:, :, None].copy())
    logits, _ = network(torch.from_numpy(features.wide[:, None]), local, network.blank_state(1))
    heart, share, clean = logits[:, :, 0].sigmoid().detach().numpy()
    block = Block({"cancelled": SOUND})
    Separator(weights_of(network), BedsideParameters(max_attenuation_db=20 * np.log10(2))).process(block)
    expected = OverlapAdder(2, 1, SEPARATOR_EDGES).push(features.spectra, np.array([heart, (1 - heart) * share]))
    np.testing.assert_allclose([block.signals["heart"], block.signals["lung"]], expected, atol=1e-3)  # 8-bit weights
    expected = LowLatencyFIR(SEPARATOR_EDGES).push(SOUND, np.maximum(clean, 0.5))
    np.testing.assert_allclose(block.signals["clean"], expected, atol=1e-3)
