"""Cycles PyBaMM's Thevenin model. Takes the job as JSON, and prints what it found and what it cost."""

import json
import resource
import sys

import numpy as np
import pybamm

job = json.loads(sys.argv[1])
soc, ocv_V = np.array(job["soc"]), np.array(job["ocv_V"])

model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": len(job["pairs"])})
values = {
    "Cell capacity [A.h]": job["capacity_Ah"],
    "Nominal cell capacity [A.h]": job["capacity_Ah"],
    "Initial SoC": 0.5,
    "Open-circuit voltage [V]": lambda at: pybamm.Interpolant(soc, ocv_V, at),
    "Entropic change [V/K]": 0,
    "R0 [Ohm]": job["r0_ohm"],
    "Lower voltage cut-off [V]": 2.5,
    "Upper voltage cut-off [V]": 4.5,
}
for number, pair in enumerate(job["pairs"], 1):
    values[f"R{number} [Ohm]"] = pair["r_ohm"]
    values[f"C{number} [F]"] = pair["lag_s"] / pair["r_ohm"]
    values[f"Element-{number} initial overpotential [V]"] = 0
parameters = model.default_parameter_values
parameters.update(values, check_already_exists=False)

experiment = pybamm.Experiment([tuple(job["steps"])] * job["cycles"], period="60 seconds")
solution = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve()
rows = len(solution["Voltage [V]"].entries)
discharge = solution.cycles[-1].steps[3]["SoC"].entries

usage = resource.getrusage(resource.RUSAGE_SELF)
found = {
    "version": pybamm.__version__,
    "cycles": len(solution.cycles),
    "rows": rows,
    "discharge_Ah": job["capacity_Ah"] * (discharge[0] - discharge[-1]),
    "cpu_s": usage.ru_utime + usage.ru_stime,
    "peak_MB": usage.ru_maxrss * 1.024e-3,
}
print(json.dumps(found))
