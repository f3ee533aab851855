# The paper's receiver under each reading of its support, against the combs that are told as much.
name: support
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {rate: [0.8, 1.5], nu_max_hz: 2000}
sampling: {mode: compare, tolerance_db: 0.1}
schemes:
  window: {type: dd_sensing, support: window, l_max: [0, 1]}
  rectangle:  # the best of ten, on seed 77
    {type: dd_sensing, support: window, delay_taps: [-1, 44], l_max: [0, 1], title: "Paper's receiver, best rectangle"}
  sensed: {type: dd_sensing, support: sensed, l_max: [0, 1]}
  sensed_without_ici: {type: dd_sensing, support: sensed, l_max: 0}
  known: {type: dd_sensing, support: known, l_max: [0, 1]}
  comb_one_pass: {type: comb_lmmse, title: "Comb, one pass"}
  comb_matched: {type: comb_lmmse, estimator: matched}
