# How slow is slow enough? The same OCV test from C/2 to C/128, in about three weeks.
# The faster the rate, the sooner the voltage drop ends each leg, and the less of the cell's range is covered.
#   cellpilot run config/rate-study.yaml --dry-run
cell:
  name: reference
  capacity: 4 Ah
  min_voltage: 2.886 V
  max_voltage: 4.1917 V
  resistance: 50 mOhm
procedure:
  - set_temperature: { target: 25 degC }
  - ocv_test: { rate: C/2, period: 10 s }
  - ocv_test: { rate: C/4, period: 20 s }
  - ocv_test: { rate: C/8 }
  - ocv_test: { rate: C/16 }
  - ocv_test: { rate: C/32 }
  - ocv_test: { rate: C/64 }
  - ocv_test: { rate: C/128 }
