# HPPC at four currents, with the SOC levels closer together at the ends, as in Kollmeyer's data sets.
cell: { capacity: 2 Ah, min_voltage: 2.8 V, max_voltage: 4.2 V, resistance: 20 mOhm }
limits: { max_discharge_current: 6.5C, max_charge_current: 2.5C }
record: { period: 2 min }
procedure:
  - hppc:
      discharge_pulse: [1C, 2C, 4C, 6C]
      charge_pulse: [0.5C, 1C, 1.5C, 2C]
      soc_levels: [100 %, 95 %, 90 %, 70 %, 50 %, 30 %, 20 %, 15 %]
      pair_rest: 20 min
