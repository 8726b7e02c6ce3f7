# Cycling, with capacity, energy and coulombic efficiency for each cycle. Raise "times" for a real study.
# The simulated cell ages only with simulation.fade: see protocols/cycle-life.yaml.
#   cellpilot run config/cycle-ageing.yaml --dry-run
cell:
  name: reference
  capacity: 4 Ah
  min_voltage: 2.886 V
  max_voltage: 4.1917 V
  resistance: 50 mOhm
record: { period: 60 s, voltage_change: 10 mV }
procedure:
  - set_temperature: { target: 25 degC }
  - Discharge at 1C until 3.0 V # so that the first cycle starts from empty, like the others
  - Rest for 15 minutes
  - repeat:
      times: 20
      steps:
        - Charge at C/2 until 4.15 V
        - Hold at 4.15 V until C/20
        - Rest for 15 minutes
        - Discharge at 1C until 3.0 V
        - Rest for 15 minutes
