"""All that one visitor has: their controls, model, saved policies, files and running tasks."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import solara

from microsim.api.progress import Progress
from microsim.app.background import BackgroundTasks
from microsim.app.commands import CommandCall, CommandOutput, run_with_files
from microsim.app.controls import Controls
from microsim.app.data_form import DataForm
from microsim.app.paired_model import PairedModel, warm_up
from microsim.app.saved import Saved, from_text
from microsim.app.study import Study
from microsim.assumptions.scenario import Scenario
from microsim.errors import InputError

MODEL = "model"  # the name of the task that puts the controls into effect
_FEW = 20_000  # people
_DRAWING = 5  # seconds at most
_SETTLING = 0.2  # seconds, so that a slider on its way starts no work


class VisitorState:
    """`controls` are what the visitor has set. Those in effect are `model.controls`."""

    def __init__(self, opening: Controls) -> None:
        self.opening, self.background = opening, BackgroundTasks()
        self.form = DataForm(self.background, self.keep, lambda: self.model.peek().controls.data)
        self.uploads = self.form.uploads
        self.model = solara.reactive(PairedModel(lambda: opening))
        self.controls = solara.reactive(self.model.peek().controls)
        # The year of the expected values that is shown, or None to show the simulated run.
        study = self.model.peek().study
        self.year: solara.Reactive[int | None] = solara.reactive(study and study.last_year)
        self.region = solara.reactive(self.controls.peek().region)
        self.name = solara.reactive("")  # of the policy on the levers
        self.saved: solara.Reactive[tuple[Saved, ...]] = solara.reactive(())
        self.outputs: solara.Reactive[dict[str, CommandOutput]] = solara.reactive({})
        self.mounted = solara.reactive(True)  # Mesa's buttons
        self.replays = solara.reactive(0)
        self.drawn = threading.Event()  # since the last step
        self._reach = 0  # years that a replay has still to reach

    @property
    def study(self) -> Study | None:
        return self.model.value.study

    def edit(self, **changes: Any) -> None:
        self.set(replace(self.controls.peek(), **changes))

    def setter(self, name: str) -> Callable[[Any], None]:
        """A handler that sets one field of the controls."""
        return lambda value: self.edit(**{name: value})

    def set(self, wanted: Controls) -> None:
        """Put controls into effect. If they are refused, the model before them stays."""
        model, earlier = self.model.peek(), self.controls.peek()
        alike = model.study is not None and _basis(wanted) == _basis(model.controls)
        wanted = wanted.completed(model.study) if alike and model.study else wanted
        self.controls.set(wanted)
        if alike and wanted.region and wanted.region != earlier.region:
            self.region.set(wanted.region)
        if wanted == model.controls and model.moment:
            self.background.cancel(MODEL)
            self.background.fail(MODEL, ())
            return
        title = "Working out the policy" if alike else "Preparing the data"
        self.background.start(
            MODEL, title, lambda tell: self._rebuild(wanted, alike, tell), self.revert
        )

    def revert(self) -> None:
        self.controls.set(self.model.peek().controls)
        self.background.fail(MODEL, ())
        self._reach = 0

    def open_data(self, data: str) -> None:
        """A new reading of the visitor's own files keeps the policy."""
        now, owns = self.controls.peek(), self.uploads.owns
        if owns(data) and owns(now.data):
            self.set(replace(now, data=data, sample=None))
        else:
            self.name.set("")
            self.set(self.opening if data == self.opening.data else Controls(data, years=now.years))

    def restart(self) -> Controls:
        """The controls from which Mesa's Reset button builds its new model."""
        self.background.cancel(MODEL)
        self.year.set(None)
        return self.model.peek().controls

    def stepped(self) -> None:
        """Play waits for the page, which would otherwise start over at each step and show none."""
        self.drawn.wait(_DRAWING)
        self.drawn.clear()
        self.year.set(None)

    def finish(self) -> None:
        self.year.set(None)
        model = self.model.peek()
        self.background.start(
            MODEL, "Simulating", lambda tell: self._replay(model, model.controls.years, tell)
        )

    def save(self) -> None:
        controls, study = self.controls.peek(), self.model.peek().study
        if study is None:
            return
        taken = {each.name for each in self.saved.peek()}
        free = next(f"Policy {n}" for n in range(1, len(taken) + 2) if f"Policy {n}" not in taken)
        self.name.set(" ".join(self.name.peek().split()) or free)
        try:
            self.keep(controls.scenario(study).model_copy(update={"name": self.name.peek()}))
        except InputError as error:
            self.background.fail(MODEL, error.problems)

    def keep(self, scenario: Scenario) -> None:
        """Save a policy, in place of any other of its name."""
        known = {each.name: each for each in self.saved.peek()}
        self.update_saved(replace(known.get(scenario.name, Saved(scenario)), scenario=scenario))

    def update_saved(self, policy: Saved) -> None:
        known = {each.name: each for each in (*self.saved.peek(), policy)}
        self.saved.set(tuple(known.values()))

    def delete(self, policy: Saved) -> None:
        self.saved.set(tuple(each for each in self.saved.peek() if each.name != policy.name))

    def restore(self, text: str) -> None:
        if (found := from_text(text)) is not None:
            self.saved.set(found)

    def reopen(self, policy: Saved) -> None:
        if study := self.model.peek().study:
            self.name.set(policy.name)
            self.set(self.controls.peek().with_policy(policy.scenario, study))

    def new_policy(self) -> None:
        self.name.set("")
        self.set(replace(self.controls.peek().editing([], 0), further=()))

    def run_command(self, call: CommandCall, title: str, **quick: Any) -> None:
        """Run it in the background. With `quick` options, their result is shown until it ends."""

        def show(output: CommandOutput, progress: Progress) -> None:
            progress("")
            self.outputs.set(self.outputs.peek() | {call.command: output})

        def job(progress: Progress) -> None:
            if quick:
                show(CommandOutput(call, call.result(progress=progress, **quick)), progress)
            show(run_with_files(call, self.uploads, progress), progress)

        self.background.start(call.command, title, job)

    def output_of(self, call: CommandCall) -> CommandOutput | None:
        found = self.outputs.value.get(call.command)
        return found if found and found.call == call else None

    def close(self) -> None:
        self.background.close()
        self.uploads.close()

    def _rebuild(self, wanted: Controls, alike: bool, progress: Progress) -> None:
        time.sleep(_SETTLING)
        progress("")
        fresh, old = PairedModel(lambda: wanted, progress), self.model.peek()
        progress("")
        if fresh.problems or fresh.study is None:
            raise InputError(*fresh.problems)
        if fresh.controls.has_families(fresh.study) and not (
            old.moment and old.moment.has_families
        ):
            progress("Getting the families ready")
            warm_up(replace(fresh.controls, sample=min(1, _FEW / fresh.study.people)))
            progress("")
        so_far = old.moment.policy.years if old.moment else 0
        self._reach = max(self._reach, so_far) if alike else 0
        if not alike:
            self.year.set(fresh.study.last_year)
        self.model.set(fresh)
        if self.controls.peek() == wanted:
            self.controls.set(fresh.controls)
        if not old.running:  # Play and Step stay disabled until they are mounted afresh
            self.mounted.set(False)
            self.mounted.set(True)
        self._replay(fresh, self._reach, progress)
        self._reach = 0

    def _replay(self, model: PairedModel, years: int, progress: Progress) -> None:
        try:
            while model.running and model.moment and model.moment.policy.years < years:
                progress("Simulating the people", model.moment.policy.years, years)
                model.advance(1)
        finally:
            self.replays.set(self.replays.peek() + 1)


def _basis(controls: Controls) -> tuple[Any, ...]:
    return controls.data, controls.base_year, controls.years, controls.layers
