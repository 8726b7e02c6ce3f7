# Charge retention and recovery, as data sheets give them: what is left after 28 days, and what a recharge brings back.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 10 min }
procedure:
  - capacity_test: { current: C/5, label: initial }
  - capacity_test: { current: C/5, rest: 28 days, label: retained }
  - capacity_test: { current: C/5, label: recovered }
simulation:
  faults: [{ kind: internal_short, at: 0 s, factor: 0.0001 }] # self-discharge of 7 % in 28 days
