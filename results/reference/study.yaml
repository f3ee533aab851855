name: paper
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
  tpnr_db: [0.0, 4.0, 8.0, 12.0, 16.0, 20.0, 24.0]
  nu_max_hz: [0.0, 250.0, 1000.0, 2000.0, 3000.0, 4000.0]
  pdr_db: [-8.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0]
  mcs: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28]
sampling: {mode: optimum, min_frames: 16, max_frames: 1024, min_errors: 0, confidence: 0.95, tolerance_db: 0.25}
schemes:
  dd_sensing:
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
    grid:
      pdr_db: [-14.0, -12.0, -10.0, -8.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0]
  dd_known:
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
    grid:
      pdr_db: [-14.0, -12.0, -10.0, -8.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0]
  dd_window:
    type: dd_sensing
    title: Paper's receiver, whole window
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
    grid:
      tpnr_db: [12.0, 20.0]
  dd_turbo:
    type: dd_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    delay_taps: null
    iterations: 16
    assumed_nu_max_hz: null
    give_up: true
    soft_pilots: true
    learn_profile: true
    use_magnitudes: true
    model_ici: true
    track_noise: true
    extrinsic: true
    keep_decoder: true
    grid:
      tpnr_db: [4.0, 12.0, 20.0]
      pdr_db: [-22.0, -18.0, -14.0, -10.0, -6.0, -2.0, 2.0]
  zak_otfs:
    type: zak_otfs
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
    grid:
      tpnr_db: [12.0, 20.0]
      pdr_db: [-14.0, -12.0, -10.0, -8.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0]
  comb_lmmse:
    type: comb_lmmse
    decoder_iterations: 20
    delay_taps: null
    estimator: adaptive
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    pilot_spacing: [12, 20]
    grid:
      pdr_db: [-6.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0]
  comb_matched:
    type: comb_lmmse
    decoder_iterations: 20
    delay_taps: null
    estimator: matched
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    pilot_spacing: [12, 20]
    grid:
      tpnr_db: [12.0, 20.0]
      pdr_db: [-6.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0]
  ofdm_symbol:
    type: ofdm_symbol
    decoder_iterations: 20
    delay_taps: null
    estimator: linear
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type1, type2]
    precoder: none
    grid:
      pdr_db: [-12.0, -9.0, -6.0, -3.0, 0.0, 3.0, 6.0]
  ofdm_lmmse:
    type: ofdm_symbol
    decoder_iterations: 20
    delay_taps: null
    estimator: lmmse
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type1, type2]
    precoder: none
    grid:
      pdr_db: [-12.0, -9.0, -6.0, -3.0, 0.0, 3.0, 6.0]
  ofdm_slot:
    type: ofdm_slot
    decoder_iterations: 20
    delay_taps: null
    estimator: linear
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type1, type2]
    dmrs_symbols: [1, 2, 3, 4]
    data_on_dmrs_symbols: true
    precoder: none
    grid:
      tpnr_db: [12.0, 20.0]
      pdr_db: [-8.0, -4.0, 0.0, 4.0, 8.0, 12.0, 16.0]
  perfect_csi:
    type: perfect_csi
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    iterations: 16
    grid:
      tpnr_db: [4.0, 12.0, 20.0]
  dd_nmse:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [1]
    support: [sensed]
    iterations: 8
    early_stop: false
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    grid:
      tpnr_db: [12.0]
      nu_max_hz: [0.0, 2000.0, 4000.0]
      pdr_db: [-10.0, -5.0, 0.0, 5.0, 10.0, 20.0, 30.0]
      mcs: [6]
    sampling: {mode: dense, min_frames: 2048, max_frames: 2048}
  known_nmse:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [1]
    support: [known]
    iterations: 8
    early_stop: false
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    grid:
      tpnr_db: [12.0]
      nu_max_hz: [0.0, 2000.0, 4000.0]
      pdr_db: [-10.0, -5.0, 0.0, 5.0, 10.0, 20.0, 30.0]
      mcs: [6]
    sampling: {mode: dense, min_frames: 2048, max_frames: 2048}
  window_nmse:
    type: dd_sensing
    title: Paper's receiver, whole window
    decoder_iterations: 20
    delay_taps: null
    l_max: [1]
    support: [window]
    iterations: 8
    early_stop: false
    feedback: hard
    llr_noise: estimated
    remove_offset: false
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    precoder: none
    grid:
      tpnr_db: [12.0]
      nu_max_hz: [0.0, 2000.0, 4000.0]
      pdr_db: [-10.0, -5.0, 0.0, 5.0, 10.0, 20.0, 30.0]
      mcs: [6]
    sampling: {mode: dense, min_frames: 2048, max_frames: 2048}
