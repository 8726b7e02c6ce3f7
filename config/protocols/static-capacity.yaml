# Static capacity, after the INL's manual for electric vehicles: repeat a C/3 discharge until three in a row agree,
# then rate the cell by what it holds.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 2 min }
procedure:
  - repeat:
      times: 10
      until: { capacity_stable: 2 % }
      steps:
        - capacity_test: { current: C/3, rest: 1 h, adopt: true }
  - Charge at C/3 until 30 % # of the measured capacity, for storage
simulation: { capacity: 1.9 Ah }
