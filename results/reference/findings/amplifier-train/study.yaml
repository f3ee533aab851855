name: amplifier-train
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {prbs: null, delay_bins: 289, doppler_bins: 5, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: HST-SFN
  paths: []
  rx_antennas: 1
amplifier: {model: rapp, smoothness: 2.0, aclr_db: 30.0}
grid:
  tpnr_db: [-30.0, 50.0]
  nu_max_hz: [2000.0]
  rate: [0.8]
sampling: {mode: compare, min_frames: 16, max_frames: 65536, min_errors: 0, confidence: 0.95, tolerance_db: 0.06}
schemes:
  ofdm: {type: dd_turbo, title: OFDM, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1,
    interleave: false, precoder: none, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: false,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
  dft: {type: dd_turbo, title: DFT-s-OFDM, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1,
    interleave: false, precoder: dft, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: false,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
  zak: {type: dd_turbo, title: Zak-OTFS, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1,
    interleave: false, precoder: zak, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: false,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
  afdm: {type: dd_turbo, title: AFDM, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8, symbols: 1,
    interleave: false, precoder: afdm, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: false,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
