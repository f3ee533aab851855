# waveforms.yaml through a power amplifier.
name: amplifier
channel: {model: TDL-C, delay_spread_ns: 300}
amplifier: {model: rapp, smoothness: 2, aclr_db: 30}
grid: {rate: [0.8, 1.5], nu_max_hz: 2000}
sampling: {mode: compare, tolerance_db: 0.06}  # QPSK and 16QAM nearly tie, and the back-off adds its error
schemes:
  ofdm: &turbo {type: dd_turbo, give_up: false, title: OFDM}
  dft: {<<: *turbo, precoder: dft, title: DFT-s-OFDM}
  zak: {<<: *turbo, precoder: zak, title: Zak-OTFS}
  afdm: {<<: *turbo, precoder: afdm, title: AFDM}
