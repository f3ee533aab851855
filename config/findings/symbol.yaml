# In one symbol: the receiver on equal pilots, and the pilots under an equal receiver.
name: symbol
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {rate: 0.8, nu_max_hz: 2000}
sampling: {mode: compare, tolerance_db: 0.1}
schemes:
  ofdm: {type: ofdm_symbol, title: "Ordinary OFDM"}
  nr_one_pass: {type: ofdm_symbol, estimator: adaptive, title: "NR's DM-RS, one pass"}
  paper: {type: dd_sensing, l_max: [0, 1], title: "Paper's receiver"}  # the whole window
  paper_at_best:
    {type: dd_sensing, l_max: [0, 1], feedback: soft, remove_offset: true, title: "Paper's receiver, soft, offset removed"}
  comb_one_pass: {type: comb_lmmse, pilot_spacing: [12, 16, 24, 32], title: "Comb, one pass"}
  comb_matched: {type: comb_lmmse, estimator: matched, pilot_spacing: [16, 24, 32, 48]}
  comb_turbo: {pilot_spacing: [12, 24, 48, 64, 96, 160], title: "Turbo, comb"}
  overlay_turbo: {type: dd_turbo, title: "Turbo, overlaid pilot"}
  perfect_csi: {}
