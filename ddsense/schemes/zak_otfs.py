"""Zak-OTFS over CP-OFDM: data on the M × N delay-Doppler grid, with the paper's pilot and receiver."""

import numpy as np

from ddsense.dd.zak import dfzt, idfzt
from ddsense.schemes.dd_sensing import DDSensing


class ZakOtfs(DDSensing):
    def place(self, data: np.ndarray) -> np.ndarray:
        return idfzt(data.reshape(len(data), -1, self.link.waveform.doppler_bins))[:, None]

    def unplace(self, estimate: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Symbol (k, l) is spread evenly over the carriers l + pN, and takes their mean error.
        waveform = self.link.waveform
        by_doppler = np.ones(waveform.delay_bins, np.float32) @ error.reshape(
            len(error), -1, waveform.doppler_bins
        )
        return (
            dfzt(estimate, waveform.doppler_bins).reshape(estimate.shape),
            np.tile(by_doppler / waveform.delay_bins, waveform.delay_bins),
        )
