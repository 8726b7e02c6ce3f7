# An OCV test of a lithium iron phosphate cell. Its curve is so flat that a millivolt is several percent of SOC,
# and formulas fit it badly: use the table.
#   cellpilot run config/lfp.yaml --dry-run
cell:
  name: lfp
  capacity: 3 Ah
  min_voltage: 2.5 V
  max_voltage: 3.65 V
  resistance: 25 mOhm
procedure:
  - ocv_test: { rate: C/32, temperature: 25 degC }
simulation:
  ocv: lfp-ocv.csv # illustrative; put a measured table here
  hysteresis_resistance: 100 mOhm
