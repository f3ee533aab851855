name: waterfalls
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {delay_bins: 289, doppler_bins: 5, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: TDL-C
  delay_spread_ns: 300.0
  paths: []
  gains: rayleigh
grid:
  tpnr_db: [0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0, 18.0, 20.0, 22.0, 24.0]
  nu_max_hz: [2000.0]
  pdr_db: [-3.0]
  mcs: [4, 7, 11]
sampling: {mode: dense, min_frames: 512, max_frames: 8192, min_errors: 50, confidence: 0.95}
schemes:
  dd_sensing:
    type: dd_sensing
    decoder_iterations: 20
    delay_taps: null
    l_max: [0]
    iterations: 4
    feedback: hard
    llr_noise: estimated
  dd_turbo:
    type: dd_turbo
    decoder_iterations: 8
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
      pdr_db: [-10.0]
  ofdm_lmmse:
    type: ofdm_symbol
    decoder_iterations: 20
    delay_taps: null
    pilot_pattern: [type2]
    estimator: lmmse
    llr_noise: estimated
  perfect_csi: {type: perfect_csi, decoder_iterations: 8, iterations: 16}
