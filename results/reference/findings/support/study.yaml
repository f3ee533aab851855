name: support
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {prbs: null, delay_bins: 289, doppler_bins: 5, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: TDL-C
  delay_spread_ns: 300.0
  paths: []
  gains: rayleigh
  doppler_spectrum: single
  rx_antennas: 1
grid:
  tpnr_db: [-30.0, 50.0]
  nu_max_hz: [2000.0]
  rate: [0.8, 1.5]
sampling: {mode: compare, min_frames: 16, max_frames: 32768, min_errors: 0, confidence: 0.95, tolerance_db: 0.1}
schemes:
  window:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    support: [window]
    iterations: 4
    early_stop: true
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
  rectangle:
    type: dd_sensing
    title: Paper's receiver, best rectangle
    decoder_iterations: 20
    delay_taps: [-1, 44]
    l_max: [0, 1]
    support: [window]
    iterations: 4
    early_stop: true
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
  sensed:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    support: [sensed]
    iterations: 4
    early_stop: true
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
  sensed_without_ici:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0]
    support: [sensed]
    iterations: 4
    early_stop: true
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
  known:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    support: [known]
    iterations: 4
    early_stop: true
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
  comb_one_pass: {type: comb_lmmse, title: 'Comb, one pass', decoder_iterations: 20, delay_taps: null, estimator: adaptive,
    llr_noise: estimated, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1, interleave: false, precoder: none}
  comb_matched: {type: comb_lmmse, decoder_iterations: 20, delay_taps: null, estimator: matched, llr_noise: estimated,
    max_transmissions: 1, harq_spacing_slots: 8, symbols: 1, interleave: false, precoder: none}
