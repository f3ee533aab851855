# The 12 dB row of the paper study, with paths of fixed magnitude.
name: fixed-gains
channel: {model: TDL-C, delay_spread_ns: 300, gains: fixed}
grid:
  tpnr_db: 12
  nu_max_hz: [0, 250, 1000, 2000, 3000, 4000]
  pdr_db: {start: -12, stop: 6, step: 3}
  mcs: all
sampling: {mode: optimum, min_frames: 16, max_frames: 4096}
schemes:
  dd_sensing: {l_max: [0, 1]}
  dd_turbo: {grid: {pdr_db: {start: -19, stop: -4, step: 3}}}
  ofdm_symbol: {}
  ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse}
  ofdm_slot: {pilot_pattern: type2, grid: {pdr_db: {start: -4, stop: 12, step: 4}}}
  perfect_csi: {}
  dd_nmse:
    type: dd_sensing
    l_max: 1
    iterations: 8
    grid: {nu_max_hz: [0, 2000, 4000], pdr_db: {start: -10, stop: 30, step: 5}, mcs: 6}
    sampling: {mode: dense, min_frames: 2048, max_frames: 2048}
