# The paper's scheme against the paper's baseline, and against the best receivers of one pass.
name: doppler
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {rate: [0.5, 1.5], nu_max_hz: [0, 500, 1000, 2000, 3000, 4000]}
sampling: {mode: compare, tolerance_db: 0.1, max_frames: 524288}  # for the cells beside a floor
schemes:
  ofdm: {type: ofdm_symbol, title: "Ordinary OFDM"}
  paper: {type: dd_sensing, l_max: [0, 1], title: "Paper's receiver"}
  comb_one_pass: {type: comb_lmmse, pilot_spacing: [8, 12, 16, 24, 32, 48], title: "Comb, one pass"}
  overlay_turbo: {type: dd_turbo, title: "Turbo, overlaid pilot"}
