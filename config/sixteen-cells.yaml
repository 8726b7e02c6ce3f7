# Sixteen cells in one chamber, at three temperatures. They wait for each other before the temperature changes.
#   cellpilot run config/sixteen-cells.yaml --dry-run --bench config/bench-sixteen.yaml
cell:
  capacity: 4 Ah
  min_voltage: 2.886 V
  max_voltage: 4.1917 V
  resistance: 50 mOhm
channels: # bench channel: cell name
  ch1: A01
  ch2: A02
  ch3: A03
  ch4: A04
  ch5: A05
  ch6: A06
  ch7: A07
  ch8: A08
  ch9: A09
  ch10: A10
  ch11: A11
  ch12: A12
  ch13: A13
  ch14: A14
  ch15: A15
  ch16: A16
procedure:
  - sweep:
      temperatures: [15 degC, 25 degC, 35 degC]
      steps:
        - ocv_test: { rate: C/8 }
simulation:
  variation: 2 % # of capacity and resistance, from cell to cell
