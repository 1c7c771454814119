"""jaxtide states."""

from argparse import Namespace

from jaxtide.cli.models import open_model, state_result
from jaxtide.cli.report import report
from jaxtide.closures.balance import SECTION
from jaxtide.errors import located
from jaxtide.plots.pages import check_picture, save_figure, states_page


def run(arguments: Namespace) -> None:
    model = open_model(arguments)
    if arguments.plot:
        check_picture(arguments.plot, arguments.force)
    with located(arguments.model):
        states = model.melt_states()
    text, written = str(states), [arguments.plot] if arguments.plot else []
    if len(states) and (basal := model.values[f"{SECTION}.basal_power"]):
        text += f"\n\nThe heat includes {basal:g} W from below, which is not the tide's."
    for path in written:
        save_figure(states_page(states), path, arguments.force)
        text += f"\n\nWrote {path}"
    result = {
        "states": [state_result(state) | {"stable": state.stable} for state in states],
        "runs_away": states.runs_away,
        "curves": {name: getattr(states, name) for name in ("melt_fraction", "made", "carried")},
        "written": written,
    }
    report(arguments, text, result)
