# Plett's OCV test: slow legs at each temperature, and the holds at empty and full at 25 °C, so that SOC means the same
# at every temperature. It needs a chamber.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 5 min }
procedure:
  - sweep:
      temperatures: [5 degC, 40 degC]
      steps:
        - ocv_test: { rate: C/30, end_holds: C/100, hold_temperature: 25 degC, period: 5 min }
