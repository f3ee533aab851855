name: findings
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
  tpnr_db: [0.0, 20.0]
  nu_max_hz: [2000.0]
  pdr_db: [-6.0, -3.0, 0.0, 3.0]
  mcs: [5, 6, 7, 13, 14]
sampling: {mode: threshold, min_frames: 16, max_frames: 8192, min_errors: 0, confidence: 0.95, tolerance_db: 0.25}
schemes:
  ofdm_lmmse:
    type: ofdm_symbol
    decoder_iterations: 20
    delay_taps: null
    estimator: lmmse
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type2]
    grid:
      pdr_db: [-8.0, -5.0, -2.0, 1.0]
      mcs: [9, 10, 11, 12]
  dd_sensing:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    iterations: 4
    early_stop: true
    feedback: hard
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
    grid:
      pdr_db: [-8.0, -5.0, -3.0, 0.0]
      mcs: [5, 6, 7]
  dd_turbo:
    type: dd_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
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
      pdr_db: [-17.0, -12.0, -9.0, -4.0]
  comb_turbo:
    type: comb_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 1
    interleave: false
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
    pilot_spacing: [24]
    grid:
      pdr_db: [-7.0, -1.0, 2.0, 7.0]
  perfect_csi: {type: perfect_csi, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1,
    interleave: false, iterations: 16}
  ofdm_slot_lmmse:
    type: ofdm_slot
    decoder_iterations: 20
    delay_taps: null
    estimator: lmmse
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type2]
    dmrs_symbols: [4]
    data_on_dmrs_symbols: true
    grid:
      pdr_db: [-4.0, 0.0, 3.0, 7.0]
      mcs: [5, 6, 7]
    sampling: {max_frames: 2048}
  ofdm_slot_turbo:
    type: ofdm_slot_turbo
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type2]
    dmrs_symbols: [3]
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
      pdr_db: [-15.0, -7.0, 0.0]
      mcs: [5, 6, 7]
    sampling: {max_frames: 1024}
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
      pdr_db: [-30.0, -18.0, -8.0]
    sampling: {max_frames: 1024}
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
    pilot_spacing: [120]
    grid:
      pdr_db: [-10.0, 2.0, 12.0]
    sampling: {max_frames: 1024}
  perfect_slot:
    type: perfect_csi
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 14
    interleave: true
    iterations: 16
    sampling: {max_frames: 1024}
