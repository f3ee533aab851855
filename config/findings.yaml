# What the receiver, the overlaid pilot and the slot are each worth, in dB at equal rate.
# The PDRs and pilot patterns were chosen on seed 77. Slots are slow, so they get one PDR and fewer frames.
name: findings
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {tpnr_db: [0, 20], nu_max_hz: 2000, mcs: [6, 7, 13, 14]}
sampling: {mode: threshold, max_frames: 8192}
schemes:
  ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse, pilot_pattern: type2, grid: {pdr_db: [-5, -2], mcs: [10, 11, 12]}}
  dd_sensing: {grid: {pdr_db: [-5, -3], mcs: [6, 7]}}
  dd_turbo: {grid: {pdr_db: [-12, -9]}}
  comb_turbo: {pilot_spacing: 24, grid: {pdr_db: [-1, 2]}}
  perfect_csi: {}
  ofdm_slot_lmmse:
    type: ofdm_slot
    estimator: lmmse
    pilot_pattern: type2
    dmrs_symbols: 4
    grid: {pdr_db: [0, 3], mcs: [5, 6]}
    sampling: {max_frames: 2048}
  ofdm_slot_turbo: {pilot_pattern: type2, dmrs_symbols: 3, grid: {pdr_db: -7, mcs: [5, 6, 7]}, sampling: &slot {max_frames: 1024}}
  dd_slot: {type: dd_turbo, symbols: 14, interleave: true, grid: {pdr_db: -18}, sampling: *slot}
  comb_slot: {type: comb_turbo, symbols: 14, interleave: true, pilot_spacing: 120, grid: {pdr_db: 2}, sampling: *slot}
  perfect_slot: {type: perfect_csi, symbols: 14, interleave: true, sampling: *slot}
