"""`ctmc-aqc spectrum`: the lowest levels along the anneal, and the minimum gap.

s is the anneal fraction, from 0 at the driver to 1 at the problem's Hamiltonian.
"""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

import ctmc_aqc as aqc
from ctmc_aqc.cli import inputs, output

# The printed table fits a terminal: a row at each 0.05 in s, and one at the minimum gap.
_PRINTED_ROWS = 21
_PRINTED_COLUMNS = 10


def execute(options: Namespace) -> None:
    """Compute the spectrum, print it, and write the files that were asked for."""
    output.check_paths(options, (".csv",))
    problem = inputs.load_problem(options)
    texts = [options.schedule] if options.schedule else []
    # This command has no --seed, so an optimised schedule always gets the same one.
    schedules = inputs.make_schedules(options, problem, texts, options.duration, seed=0)
    inputs.announce_spectrum(problem, options.levels, options.points)
    spectrum = aqc.spectrum(
        problem,
        levels=options.levels,
        points=options.points,
        schedule=schedules[0] if schedules else None,
        reachable=options.reachable,
    )

    levels = {f"E{k}": energies for k, energies in enumerate(spectrum.levels.T)}
    table = pd.DataFrame({"s": spectrum.s, **levels, "gap": spectrum.gap})
    # The file comes first, so that a closed pipe loses no work.
    if options.output:
        output.write_csv(table, options.output)
    if options.json:
        fields = vars(spectrum)
        output.print_json({name: np.asarray(value).tolist() for name, value in fields.items()})
    else:
        wanted_s = [*np.linspace(0, 1, _PRINTED_ROWS), spectrum.min_gap_s]
        nearest_rows = np.unique([np.abs(spectrum.s - s).argmin() for s in wanted_s])
        text = table.iloc[nearest_rows].to_string(
            index=False, float_format="{:.7g}".format, max_cols=_PRINTED_COLUMNS
        )
        print(text, spectrum, sep="\n\n")
    output.write_plot(options.plot, lambda: aqc.plot.spectrum(spectrum))
