name: slots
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
  tpnr_db: [4.0, 12.0, 20.0]
  nu_max_hz: [0.0, 2000.0, 4000.0]
  pdr_db: [-6.0, -3.0, 0.0, 3.0]
  mcs: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28]
sampling: {mode: optimum, min_frames: 16, max_frames: 512, min_errors: 0, confidence: 0.95, tolerance_db: 0.25}
schemes:
  ofdm_slot_lmmse:
    type: ofdm_slot
    decoder_iterations: 20
    delay_taps: null
    estimator: lmmse
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type2]
    dmrs_symbols: [1, 2, 3, 4]
    data_on_dmrs_symbols: true
    grid:
      pdr_db: [-8.0, -4.0, 0.0, 4.0, 8.0, 12.0, 16.0]
  ofdm_slot_turbo:
    type: ofdm_slot_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type2]
    dmrs_symbols: [1, 2, 3, 4]
    data_on_dmrs_symbols: true
    delay_taps: null
    iterations: 16
    assumed_nu_max_hz: null
    soft_pilots: true
    learn_profile: true
    use_magnitudes: true
    model_ici: true
    track_noise: true
    extrinsic: true
    keep_decoder: true
    grid:
      pdr_db: [-33.0, -18.0, -6.0, 0.0, 9.0]
  dd_slot:
    type: dd_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 14
    interleave: true
    delay_taps: null
    iterations: 16
    assumed_nu_max_hz: null
    soft_pilots: true
    learn_profile: true
    use_magnitudes: true
    model_ici: true
    track_noise: true
    extrinsic: true
    keep_decoder: true
    grid:
      pdr_db: [-33.0, -18.0, -12.0, -3.0]
  comb_slot:
    type: comb_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 14
    interleave: true
    delay_taps: null
    iterations: 16
    assumed_nu_max_hz: null
    soft_pilots: true
    learn_profile: true
    use_magnitudes: true
    model_ici: true
    track_noise: true
    extrinsic: true
    keep_decoder: true
    pilot_spacing: [60]
    grid:
      pdr_db: [-24.0, 2.0, 18.0]
  perfect_slot: {type: perfect_csi, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8, symbols: 14,
    interleave: true, iterations: 16}
