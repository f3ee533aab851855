name: uplink-train
seed: 1
target_bler: 0.1
mcs_table: 1
waveform: {prbs: 24, delay_bins: 24, doppler_bins: 12, subcarrier_spacing_khz: 15.0, cyclic_prefix_us: 4.7, zc_root: 7}
channel:
  model: HST-SFN
  paths: []
  rx_antennas: 1
amplifier: {model: rapp, smoothness: 2.0, aclr_db: 30.0}
grid:
  tpnr_db: [-30.0, 50.0]
  nu_max_hz: [0.0, 4000.0]
  rate: [0.8]
sampling: {mode: compare, min_frames: 16, max_frames: 32768, min_errors: 0, confidence: 0.95, tolerance_db: 0.09}
schemes:
  nr:
    type: ofdm_slot_turbo
    title: NR's DM-RS
    decoder_iterations: 8
    max_transmissions: 1
    harq_spacing_slots: 8
    pilot_pattern: [type1]
    dmrs_symbols: [1, 2, 3, 4]
    data_on_dmrs_symbols: false
    precoder: dft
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
  overlay: {type: dd_turbo, title: Overlaid pilot, decoder_iterations: 8, max_transmissions: 1, harq_spacing_slots: 8,
    symbols: 14, interleave: false, precoder: dft, delay_taps: null, iterations: 16, assumed_nu_max_hz: null, give_up: true,
    soft_pilots: true, learn_profile: true, use_magnitudes: true, model_ici: true, track_noise: true, extrinsic: true,
    keep_decoder: true}
