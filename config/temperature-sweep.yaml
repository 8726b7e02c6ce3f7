# One OCV test each at 0, 25 and 45 °C, in about nine days.
#   cellpilot run config/temperature-sweep.yaml --dry-run
cell:
  name: reference
  capacity: 4 Ah
  min_voltage: 2.886 V
  max_voltage: 4.1917 V
  resistance: 50 mOhm
limits:
  # A fast charge can plate lithium in a cold cell. Below 10 °C, allow only the test's own small current.
  min_charge_temperature: 10 degC
  max_cold_charge_current: C/32
procedure:
  - sweep:
      temperatures: [0 degC, 25 degC, 45 degC]
      soak: 2 h
      steps:
        # The 1C precharge runs at 25 °C. Then the chamber goes to the sweep's temperature.
        - ocv_test: { rate: C/32, precharge_temperature: 25 degC }
