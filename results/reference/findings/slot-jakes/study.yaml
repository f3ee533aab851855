name: slot-jakes
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {prbs: 52, delay_bins: 52, doppler_bins: 12, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: TDL-C
  delay_spread_ns: 300.0
  paths: []
  gains: rayleigh
  doppler_spectrum: jakes
  rx_antennas: 2
grid:
  tpnr_db: [-30.0, 50.0]
  nu_max_hz: [2000.0]
  rate: [0.8]
sampling: {mode: compare, min_frames: 16, max_frames: 32768, min_errors: 0, confidence: 0.95, tolerance_db: 0.1}
schemes:
  nr_one_pass:
    type: ofdm_slot
    title: NR's DM-RS, one pass
    decoder_iterations: 20
    delay_taps: null
    estimator: adaptive
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type1, type2]
    dmrs_symbols: [3, 4]
    data_on_dmrs_symbols: true
    precoder: none
  comb_one_pass:
    type: comb_lmmse
    title: Comb, one pass
    decoder_iterations: 20
    delay_taps: null
    estimator: adaptive
    llr_noise: estimated
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 14
    interleave: false
    precoder: none
    pilot_spacing: [8, 16, 32, 64]
  nr_turbo:
    type: ofdm_slot_turbo
    title: Turbo, NR's DM-RS
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type2]
    dmrs_symbols: [2, 3, 4]
    data_on_dmrs_symbols: true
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
  comb_turbo:
    type: comb_turbo
    title: Turbo, comb
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    symbols: 14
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
    pilot_spacing: [24, 60, 120]
  overlay_turbo: {type: dd_turbo, title: 'Turbo, overlaid pilot', decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8,
    symbols: 14, interleave: false, precoder: none, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: true,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
  one_symbol: {type: dd_turbo, title: 'Turbo, overlaid pilot, one symbol', decoder_iterations: 8, max_transmissions: 1,
    harq_spacing_slots: 8, symbols: 1, interleave: false, precoder: none, delay_taps: null, iterations: 16, assumed_nu_max_hz: null,
    give_up: true, soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true,
    extrinsic: true, keep_decoder: true}
