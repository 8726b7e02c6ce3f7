# Pulses at 80, 50 and 20 % of the capacity that the cell really has, after DigiBatt's bmgen.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 2 min }
procedure:
  - capacity_test: { current: C/5, adopt: true }
  - hppc:
      {
        soc_levels: [80 %, 50 %, 20 %],
        discharge_pulse: 0.8C,
        charge_pulse: 0.8C,
        pulse: 30 s,
        recovery: 10 min,
        precharge_current: C/2,
      }
simulation: { capacity: 1.8 Ah }
