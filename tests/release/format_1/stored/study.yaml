name: stored
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {delay_bins: 61, doppler_bins: 3, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: TDL-C
  delay_spread_ns: 100.0
  paths: []
  gains: rayleigh
grid:
  tpnr_db: [6.0, 15.0]
  nu_max_hz: [0.0, 2000.0]
  pdr_db: [-3.0, 0.0]
  mcs: [0, 3, 6, 12]
sampling: {mode: optimum, min_frames: 16, max_frames: 128, min_errors: 0, confidence: 0.95}
schemes:
  dd_sensing:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    iterations: 2
    feedback: hard
    llr_noise: estimated
  perfect_csi: {type: perfect_csi, decoder_iterations: 5, iterations: 2}
