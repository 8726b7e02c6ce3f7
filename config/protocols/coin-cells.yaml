# Coin cells, each with currents from its own active mass, and results in mAh/g.
cell: { capacity: 2 mAh, active_mass: 11 mg, min_voltage: 3.0 V, max_voltage: 4.3 V, resistance: 20 Ohm }
metadata: { cathode: NMC622, electrolyte: B }
channels:
  ch1: { name: A01, capacity: 2.02 mAh, active_mass: 11.2 mg }
  ch2: { name: A02, capacity: 1.76 mAh, active_mass: 9.8 mg, metadata: { electrolyte: C } }
record: { period: 5 min }
procedure:
  - repeat:
      times: 3
      steps:
        - Charge at 36 mA/g until 4.3 V
        - Discharge at 36 mA/g until 3.0 V
simulation: { soc: 0 % }
