# The 12 dB row of the paper study, for the schemes that its claims concern, under the assumptions that the
# paper leaves open: the delay spread, and whether paths fade or have fixed magnitudes.
name: assumptions
channel: {model: TDL-C, delay_spread_ns: [30, 100, 300], gains: [rayleigh, fixed]}
grid:
  tpnr_db: 12
  nu_max_hz: [0, 250, 1000, 2000, 4000]
  pdr_db: {start: -15, stop: 6, step: 3}
  mcs: all
sampling: {mode: optimum, min_frames: 16, max_frames: 1024}
schemes:
  dd_sensing: {support: sensed, l_max: [0, 1]}
  ofdm_symbol:
    pilot_pattern: [type1, type2]
    grid: {pdr_db: {start: -15, stop: 6, step: 3}}
  dd_nmse:  # the paper's NMSE figure, and what passes beyond the fourth add
    type: dd_sensing
    support: sensed
    l_max: 1
    iterations: 8
    early_stop: false
    grid: {tpnr_db: 12, nu_max_hz: [0, 2000, 4000], pdr_db: [-10, -5, 0, 10, 20, 30], mcs: 6}
    sampling: {mode: dense, min_frames: 1024}
