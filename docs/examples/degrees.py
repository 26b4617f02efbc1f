"""Averages over a Poisson and a power-law degree distribution, at each level, against the simulation."""

import warnings

import hcme
import numpy as np
from figures import grid, save

warnings.simplefilter("ignore")
METHODS = {
    f"{closure}:{level}": f"C{level - 1}{line}"
    for closure, line in (("cavity", ":"), ("conditional", "-"))
    for level in (1, 2, 3)
}
SIZE = 200_000
figure, panels = grid(2, 3)
for row, ensemble, temperature in zip(panels, ("er:3", "powerlaw:2.5,2,20"), (2.9, 4.4)):
    cases = ("sis", [0.9, 0.1], {"beta": 0.4, "mu": 1}, "I", 20), ("glauber", "up", {"T": temperature}, "up", 20)
    for panel, (model, start, parameters, name, end) in zip(row, cases):
        setting = {"init": start, "parameters": parameters, "times": np.linspace(0, end, 21), "size": SIZE}
        done = hcme.compare(model, ensemble=ensemble, methods=list(METHODS), runs=30, **setting)
        truth = done.reference.result
        print(f"\n{model} on {ensemble}\n{done}", flush=True)
        panel.plot(truth.t, truth[name], "ko", ms=3, label="simulation")
        for method, line in METHODS.items():
            panel.plot(truth.t, done[method].result[name], line, label=method.replace(":", " "))
        panel.set(title=f"{model}, {ensemble}", xlabel="time t", ylabel=f"P({name})")

# Watts' window: too few edges carry no cascade, and too many dilute each adopter.
windows = (
    ("mean degree C", "er:{}", [0.5, 1, 1.5, 2, 3, 4, 5, 5.5, 6, 6.5, 7]),
    ("least degree", "powerlaw:2.5,{},12", [1, 2, 3, 4, 5, 6]),
)
for panel, (label, form, values) in zip(panels[:, 2], windows):
    setting = {"init": [0.999, 0.001], "times": [200], "size": SIZE, "runs": 4}
    methods = [method for method in METHODS if method.startswith("conditional")]
    done = [hcme.compare("watts", ensemble=form.format(value), methods=methods, **setting) for value in values]
    panel.plot(values, truth := [each.reference.result["on"][0] for each in done], "ko", ms=3)
    print(f"\nwatts on {form.format(values)}\nsimulation", np.round(truth, 4))
    for method in methods:
        panel.plot(values, own := [each[method].result["on"][0] for each in done], METHODS[method])
        print(method, np.round(own, 4), flush=True)
    panel.set(
        title=f"watts, {form.format(label[-1] if label[-1] == 'C' else 'MIN')}", xlabel=label, ylabel="final P(on)"
    )
save(figure, "degrees")
