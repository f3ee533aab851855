name: doppler-jakes
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {prbs: null, delay_bins: 289, doppler_bins: 5, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: TDL-C
  delay_spread_ns: 300.0
  paths: []
  gains: rayleigh
  doppler_spectrum: jakes
  rx_antennas: 2
grid:
  tpnr_db: [-30.0, 50.0]
  nu_max_hz: [0.0, 1000.0, 4000.0]
  rate: [0.5, 1.5]
sampling: {mode: compare, min_frames: 16, max_frames: 32768, min_errors: 0, confidence: 0.95, tolerance_db: 0.1}
schemes:
  ofdm:
    type: ofdm_symbol
    title: Ordinary OFDM
    decoder_iterations: 20
    delay_taps: null
    estimator: linear
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type1, type2]
    precoder: none
  paper:
    type: dd_sensing
    title: Paper's receiver, sensed support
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
  comb_one_pass: {type: comb_lmmse, title: 'Comb, one pass', decoder_iterations: 20, delay_taps: null, estimator: adaptive,
    llr_noise: estimated, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1, interleave: false, precoder: none}
  comb_wide:
    type: comb_lmmse
    title: Comb, one pass, 30 kHz
    decoder_iterations: 20
    delay_taps: null
    estimator: adaptive
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 2
    interleave: true
    precoder: none
    waveform: {prbs: 60, delay_bins: 60, doppler_bins: 12, subcarrier_spacing_khz: 30.0, cyclic_prefix_us: 2.34375,
      zc_root: 7}
  overlay_turbo: {type: dd_turbo, title: 'Turbo, overlaid pilot', decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8,
    symbols: 1, interleave: false, precoder: none, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: true,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
