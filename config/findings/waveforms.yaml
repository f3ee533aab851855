# Four waveforms under the overlaid pilot and the turbo receiver, which is equally patient with all.
name: waveforms
channel: {model: TDL-C, delay_spread_ns: 300}
grid: {rate: [0.8, 1.5], nu_max_hz: 2000}
sampling: {mode: compare, tolerance_db: 0.1}
schemes:
  ofdm: &turbo {type: dd_turbo, give_up: false, title: OFDM}
  dft: {<<: *turbo, precoder: dft, title: DFT-s-OFDM}
  zak: {<<: *turbo, precoder: zak, title: Zak-OTFS}
  afdm: {<<: *turbo, precoder: afdm, title: AFDM}
  interleaved: {<<: *turbo, interleave: true, title: "OFDM, interleaved"}
