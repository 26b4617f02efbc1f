"""Influenza in a boarding school of 763 boys, with one stage and with four. British Medical Journal, 4 March 1978."""

import warnings

import hcme
import pandas as pd
from figures import grid, save

warnings.simplefilter("ignore")
data = pd.DataFrame({"t": range(1, 15), "I": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]})
setting = {"ensemble": "er:10", "closure": "conditional", "level": 1, "init": [0.9987, 0.0013, 0], "population": 763}
figure, (panels,) = grid(1, 2)
for panel, stages in zip(panels, (1, 4)):
    rates = {"S -> I": "beta * count(I)", "I -> R": {"rate": "mu", "stages": stages}}
    model = hcme.Model("flu", ["S", "I", "R"], rates, parameters={"beta": 0.2, "mu": 0.4})
    print(stages, hcme.fit(model, data=data, free=["beta", "mu"], runs=0, **setting))
    fit = hcme.fit(model, data=data, free=["beta", "mu"], **setting)
    print(stages, fit, flush=True)
    curve = fit.curves["I"]
    panel.fill_between(curve.t, curve.low, curve.high, alpha=0.2, linewidth=0, label="95 % of new outbreaks")
    panel.plot(curve.t, curve.fitted, label="their mean")
    panel.plot(curve.t, curve.data, "ko", markersize=4, label="boys in bed")
    panel.set(title="one stage" if stages == 1 else "four stages", xlabel="day", ylim=(0, 420))
save(figure, "school")
