# The paper's waveform and channel: its scheme and its baselines, beside the turbo receiver and the true
# channel. results/reference holds what it gives.
name: paper
waveform: {delay_bins: 289, doppler_bins: 5, subcarrier_spacing_khz: 15, cyclic_prefix_us: 4.7, zc_root: 7}
channel: {model: TDL-C, delay_spread_ns: 300}
grid:
  tpnr_db: {start: 0, stop: 24, step: 4}
  nu_max_hz: [0, 250, 1000, 2000, 3000, 4000]
  pdr_db: {start: -8, stop: 6, step: 2}
  mcs: all
sampling: {mode: optimum, min_frames: 16, max_frames: 1024}
schemes:
  dd_sensing: &paper {type: dd_sensing, support: sensed, l_max: [0, 1], grid: {pdr_db: &pilot "-14:2:6"}}
  dd_known: {<<: *paper, support: known}
  dd_window: {<<: *paper, support: window, title: &window "Paper's receiver, whole window", grid: {tpnr_db: [12, 20]}}
  dd_turbo:
    grid: {tpnr_db: [4, 12, 20], pdr_db: {start: -22, stop: 2, step: 4}}
  zak_otfs: {support: sensed, l_max: [0, 1], grid: {tpnr_db: [12, 20], pdr_db: *pilot}}
  comb_lmmse: &comb {type: comb_lmmse, pilot_spacing: [12, 20], grid: {pdr_db: "-6:3:15"}}
  comb_matched: {<<: *comb, estimator: matched, grid: {tpnr_db: [12, 20], pdr_db: "-6:3:15"}}
  ofdm_symbol: &symbol
    type: ofdm_symbol
    pilot_pattern: [type1, type2]
    grid: {pdr_db: {start: -12, stop: 6, step: 3}}
  ofdm_lmmse: {<<: *symbol, estimator: lmmse}
  ofdm_slot:
    pilot_pattern: [type1, type2]
    dmrs_symbols: [1, 2, 3, 4]
    grid: {tpnr_db: [12, 20], pdr_db: {start: -8, stop: 16, step: 4}}
  perfect_csi: {grid: {tpnr_db: [4, 12, 20]}}
  dd_nmse: &sweep  # the paper's NMSE figure, and what passes beyond the fourth add
    type: dd_sensing
    support: sensed
    l_max: 1
    iterations: 8
    early_stop: false
    grid: {tpnr_db: 12, nu_max_hz: [0, 2000, 4000], pdr_db: [-10, -5, 0, 5, 10, 20, 30], mcs: 6}
    sampling: {mode: dense, min_frames: 2048, max_frames: 2048}
  known_nmse: {<<: *sweep, support: known}
  window_nmse: {<<: *sweep, support: window, title: *window}
