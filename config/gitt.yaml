# GITT: pulses of 5 % of the capacity, each followed by a long rest. It gives the rested OCV against SOC.
#   cellpilot run config/gitt.yaml --dry-run
cell:
  name: reference
  capacity: 4 Ah
  min_voltage: 2.886 V
  max_voltage: 4.1917 V
  resistance: 50 mOhm
record: { period: 60 s, voltage_change: 1 mV } # dense where the voltage relaxes, sparse once it has settled
procedure:
  - gitt: { current: C/10, pulse: 30 min, rest: 2 h }
simulation:
  model: 2-rc # a cell that relaxes
