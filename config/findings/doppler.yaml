# The paper's scheme against the paper's baseline, and against the best receivers of one pass.
name: doppler
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {rate: [0.5, 1.5], nu_max_hz: [0, 2000, 4000]}
sampling: {mode: compare, tolerance_db: 0.1}
schemes:
  ofdm: {type: ofdm_symbol, title: "Ordinary OFDM"}
  paper: {type: dd_sensing, support: sensed, l_max: [0, 1], title: "Paper's receiver, sensed support"}
  comb_one_pass: {type: comb_lmmse, title: "Comb, one pass"}
  comb_wide:
    type: comb_lmmse
    symbols: 2
    interleave: true
    waveform: {prbs: 60, subcarrier_spacing_khz: 30, cyclic_prefix_us: normal}
    title: "Comb, one pass, 30 kHz"
  overlay_turbo: {type: dd_turbo, title: "Turbo, overlaid pilot"}
