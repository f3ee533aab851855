# About ten minutes on two cores: the paper's scheme, its baselines and its rivals on the paper's waveform and channel, on a coarse grid.
name: quick
channel: {model: TDL-C, delay_spread_ns: 300}
grid:
  tpnr_db: [6, 12, 20]
  nu_max_hz: [0, 1000, 2000, 4000]
  pdr_db: [-6, -3, 0, 3]
  mcs: all
sampling: {mode: optimum, min_frames: 16, max_frames: 1024}
schemes:
  dd_sensing: {support: sensed, l_max: [0, 1], grid: &pilot {pdr_db: [-9, -6, -3, 0, 4]}}
  dd_known: {type: dd_sensing, support: known, l_max: [0, 1], grid: *pilot}
  dd_window:
    {type: dd_sensing, l_max: [0, 1], title: "Paper's receiver, whole window", grid: {tpnr_db: 12, pdr_db: [-6, -3, 0, 4]}}
  dd_turbo: {grid: {pdr_db: [-13, -10, -7, -4]}}
  comb_turbo: {pilot_spacing: 24, grid: {tpnr_db: 12, pdr_db: [-9, -2, 2, 8]}}
  comb_lmmse: {pilot_spacing: 16, grid: &comb {pdr_db: [0, 3, 6, 9]}}
  comb_matched: {type: comb_lmmse, estimator: matched, pilot_spacing: 16, grid: {<<: *comb, tpnr_db: 12}}
  ofdm_symbol: {pilot_pattern: [type1, type2]}
  ofdm_slot: {pilot_pattern: type2, dmrs_symbols: [1, 2, 3, 4], grid: {tpnr_db: 12, pdr_db: [-3, 0, 4, 8, 12]}}
  perfect_csi: {}
  dd_nmse: &sweep  # the paper's NMSE figure, and what passes beyond the fourth add
    type: dd_sensing
    support: sensed
    l_max: 1
    iterations: 8
    early_stop: false
    grid: {tpnr_db: 12, nu_max_hz: [0, 2000, 4000], pdr_db: [-10, -5, 0, 10, 20, 30], mcs: 8}
    sampling: {mode: dense, min_frames: 512}
  known_nmse: {<<: *sweep, support: known}
  window_nmse: {<<: *sweep, support: window, title: "Paper's receiver, whole window", grid: {tpnr_db: 12, nu_max_hz: [0, 2000, 4000], pdr_db: [-10, -5, 0, 10, 20, 30], mcs: 6}}
