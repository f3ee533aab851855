# What the receiver, the overlaid pilot and the slot are each worth, in dB at equal rate.
# The pilot patterns, and the middle of each scheme's PDRs, were chosen on seed 77.
name: findings
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {tpnr_db: [0, 20], nu_max_hz: 2000, mcs: [5, 6, 7, 13, 14]}
sampling: {mode: threshold, max_frames: 8192}
schemes:
  ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse, pilot_pattern: type2, grid: {pdr_db: [-8, -5, -2, 1], mcs: [9, 10, 11, 12]}}
  dd_sensing: {grid: {pdr_db: [-8, -5, -3, 0], mcs: [5, 6, 7]}}
  dd_turbo: {grid: {pdr_db: [-17, -12, -9, -4]}}
  comb_turbo: {pilot_spacing: 24, grid: {pdr_db: [-7, -1, 2, 7]}}
  perfect_csi: {}
  ofdm_slot_lmmse:
    type: ofdm_slot
    estimator: lmmse
    pilot_pattern: type2
    dmrs_symbols: 4
    grid: {pdr_db: [-4, 0, 3, 7], mcs: [5, 6, 7]}
    sampling: {max_frames: 2048}
  ofdm_slot_turbo: {pilot_pattern: type2, dmrs_symbols: 3, grid: {pdr_db: [-15, -7, 0], mcs: [5, 6, 7]}, sampling: &slot {max_frames: 1024}}
  dd_slot: {type: dd_turbo, symbols: 14, interleave: true, grid: {pdr_db: [-30, -18, -8]}, sampling: *slot}
  comb_slot: {type: comb_turbo, symbols: 14, interleave: true, pilot_spacing: 120, grid: {pdr_db: [-10, 2, 12]}, sampling: *slot}
  perfect_slot: {type: perfect_csi, symbols: 14, interleave: true, sampling: *slot}
