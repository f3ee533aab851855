name: released
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {delay_bins: 37, doppler_bins: 5, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: TDL-C
  delay_spread_ns: 300.0
  paths: []
  gains: rayleigh
grid:
  tpnr_db: [10.0]
  nu_max_hz: [0.0, 2000.0]
  pdr_db: [-2.0]
  mcs: [4, 8]
sampling: {mode: dense, min_frames: 32, max_frames: 32, min_errors: 0, confidence: 0.95}
schemes:
  dd_sensing:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    iterations: 4
    feedback: hard
    llr_noise: estimated
  dd_turbo: {type: dd_turbo, decoder_iterations: 8, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, soft_pilots: true,
    learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true, keep_decoder: true}
  zak_otfs:
    type: zak_otfs
    decoder_iterations: 20
    delay_taps: null
    l_max: [0, 1]
    iterations: 4
    feedback: hard
    llr_noise: estimated
  ofdm_symbol:
    type: ofdm_symbol
    decoder_iterations: 20
    delay_taps: null
    pilot_pattern: [type1, type2]
    estimator: linear
    llr_noise: estimated
  ofdm_slot:
    type: ofdm_slot
    decoder_iterations: 20
    delay_taps: null
    pilot_pattern: [type1, type2]
    estimator: linear
    llr_noise: estimated
    dmrs_symbols: [4]
  perfect_csi: {type: perfect_csi, decoder_iterations: 8, iterations: 16}
  mine:
    type: comb:Comb
    decoder_iterations: 20
    spacing: [3, 4, 6]
