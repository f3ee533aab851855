# The 12 dB row of the paper study, for the schemes that its claims concern, under the assumptions that the
# paper leaves open: the delay spread, and whether paths fade or have fixed magnitudes.
name: assumptions
channel: {model: TDL-C, delay_spread_ns: [30, 100, 300], gains: [rayleigh, fixed]}
grid:
  tpnr_db: 12
  nu_max_hz: [0, 250, 500, 1000, 2000, 3000, 4000]
  pdr_db: {start: -14, stop: 6, step: 2}
  mcs: all
sampling: {mode: optimum, min_frames: 16, max_frames: 2048}
schemes:
  dd_sensing: {l_max: [0, 1]}
  ofdm_symbol: &symbol
    type: ofdm_symbol
    pilot_pattern: [type1, type2]
    grid: {pdr_db: {start: -15, stop: 6, step: 3}}
  ofdm_lmmse: {<<: *symbol, estimator: lmmse}
  dd_nmse:  # the paper's NMSE figure, and what passes beyond the fourth add
    type: dd_sensing
    l_max: 1
    iterations: 8
    early_stop: false
    grid: {tpnr_db: 12, nu_max_hz: [0, 1000, 2000, 4000], pdr_db: {start: -10, stop: 30, step: 5}, mcs: 6}
    sampling: {mode: dense, min_frames: 1024}
