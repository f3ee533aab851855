# What a slot of 14 symbols carries: NR's under both receivers, and interleaved ones under the turbo receiver.
# The comb's spacing was chosen on seed 77: a sparser one cannot follow 4000 Hz.
name: slots
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {tpnr_db: [4, 12, 20], nu_max_hz: [0, 2000, 4000], mcs: all}
sampling: {mode: optimum, min_frames: 16, max_frames: 512}
schemes:
  ofdm_slot_lmmse:
    type: ofdm_slot
    estimator: lmmse
    pilot_pattern: type2
    dmrs_symbols: [1, 2, 3, 4]
    grid: {pdr_db: {start: -8, stop: 16, step: 4}}
  ofdm_slot_turbo: {pilot_pattern: type2, dmrs_symbols: [1, 2, 3, 4], grid: {pdr_db: [-33, -18, -6, 0, 9]}}
  dd_slot: {type: dd_turbo, symbols: 14, interleave: true, grid: {pdr_db: [-33, -18, -12, -3]}}
  comb_slot: {type: comb_turbo, symbols: 14, interleave: true, pilot_spacing: 60, grid: {pdr_db: [-24, 2, 18]}}
  perfect_slot: {type: perfect_csi, symbols: 14, interleave: true}
