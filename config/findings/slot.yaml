# In a slot of 14 symbols: the receiver, the pilots, and the slot itself against one symbol.
name: slot
waveform: {prbs: 52}  # NR's 10 MHz
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {rate: 0.8, nu_max_hz: 2000}
sampling: {mode: compare, tolerance_db: 0.1}
schemes:
  nr_one_pass: {type: ofdm_slot, estimator: adaptive, dmrs_symbols: [3, 4], title: "NR's DM-RS, one pass"}
  comb_one_pass: {type: comb_lmmse, symbols: 14, pilot_spacing: [8, 16, 32, 64], title: "Comb, one pass"}
  nr_turbo: {type: ofdm_slot_turbo, pilot_pattern: type2, dmrs_symbols: [2, 3, 4], title: "Turbo, NR's DM-RS"}
  comb_turbo: {symbols: 14, pilot_spacing: [24, 60, 120], title: "Turbo, comb"}
  overlay_turbo: {type: dd_turbo, symbols: 14, title: "Turbo, overlaid pilot"}
  one_symbol: {type: dd_turbo, title: "Turbo, overlaid pilot, one symbol"}
