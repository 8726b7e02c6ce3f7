# The entropy coefficient, after Widanage's estimator: at each SOC, step the temperature and rest until the voltage
# has settled. The report lists each settled voltage with its temperature; their slope is dU/dT. It needs a chamber.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 2 min }
procedure:
  - cccv_charge: { current: C/2, cutoff: C/20, temperature: 25 degC }
  - repeat:
      times: 4
      steps:
        - set_temperature: { target: 25 degC, soak: 10 min }
        - Discharge at C/2 until 20 %
        - sweep:
            temperatures: [25 degC, 10 degC, 40 degC]
            soak: 10 min
            steps: [Rest for 5 h or until 10 mV/h]
simulation: { model: 2-rc }
