# A few minutes on two cores: every scheme but ofdm_slot_turbo on the paper's waveform and channel, on a coarse grid.
name: quick
channel: {model: TDL-C, delay_spread_ns: 300}
grid:
  tpnr_db: [6, 12, 20]
  nu_max_hz: [0, 250, 1000, 2000, 4000]
  pdr_db: [-6, -3, 0, 3]
  mcs: all
sampling: {mode: optimum, min_frames: 16, max_frames: 1024}
schemes:
  dd_sensing: {l_max: [0, 1]}
  dd_turbo: {grid: {pdr_db: [-13, -10, -7, -4]}}
  comb_turbo: {pilot_spacing: 24, grid: {pdr_db: [-9, -2, 2, 8]}}
  zak_otfs: {l_max: [0, 1]}
  ofdm_symbol: {pilot_pattern: [type1, type2]}
  ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse, pilot_pattern: [type1, type2]}
  ofdm_slot: {pilot_pattern: type2, dmrs_symbols: [1, 2, 3, 4], grid: {pdr_db: [-3, 0, 4, 8, 12]}}
  perfect_csi: {}
  dd_nmse:  # the paper's NMSE figure, and what passes beyond the fourth add
    type: dd_sensing
    l_max: 1
    iterations: 8
    early_stop: false
    grid: {tpnr_db: 12, nu_max_hz: [0, 2000, 4000], pdr_db: {start: -10, stop: 30, step: 5}, mcs: 6}
    sampling: {mode: dense, min_frames: 512}
