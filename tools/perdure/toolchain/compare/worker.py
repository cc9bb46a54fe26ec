"""The child process that compares one script with its older self."""

import dataclasses
from pathlib import Path

from ...system.packages import open_folder
from ..language.declare import Formula
from ..language.fingerprints import fingerprint
from ..language.scripts import LocatedError, derive, load_script, located
from ..pipeline.child import ScriptWorker, main
from ..pipeline.jobs import ScriptResult
from ..pipeline.sharing import SharedWork
from .differences import Difference
from .folders import reads_the_same
from .formulas import compare


class CompareWorker(ScriptWorker):
    """The job's details name the `old` and `new` folders, either of which may lack the script."""

    def run(self) -> ScriptResult | None:
        script, details = self.job.script, self.job.details
        old_folder, new_folder = Path(details["old"]), Path(details["new"])
        try:
            new = self.derived(new_folder)
            inputs = dict(self.inputs.digests)
            fingerprints = {key: fingerprint(formula) for key, formula in new.items()}
            if self.folder == new_folder and reads_the_same(inputs, old_folder):
                return ScriptResult(script, fingerprints=fingerprints, inputs=inputs)
            old = self.derived(old_folder)
            changed = [
                key
                for key in new | old
                if key not in old or fingerprint(old[key]) != fingerprints.get(key)
            ]
            if self.job.joins:
                self.discard_output()
            work = SharedWork(self.scratch.parent)
            for key in work.claims(changed):
                work.publish(key, dataclasses.asdict(self.difference(old.get(key), new.get(key))))
        except LocatedError as error:
            return ScriptResult(script, failures=[(str(error), error.exit_status)])
        if (findings := work.outcomes(changed)) is None:
            return None
        return ScriptResult(script, fingerprints=fingerprints, inputs=inputs, findings=findings)

    def derived(self, folder: Path) -> dict[str, Formula]:
        path = folder / f"{self.job.script}.py"
        if not path.is_file():
            return {}
        self.report_stage(f"{path}: running it")
        formulas = load_script(open_folder(folder), self.job.script)[1]
        for formula in formulas:
            with located(folder, formula.location, formula.name):
                self.report_stage(f"{formula.location}: deriving {formula.name}")
                derive(formula)
        return {formula.key: formula for formula in formulas}

    def difference(self, old: Formula | None, new: Formula | None) -> Difference:
        if old and new:
            with located(self.folder, new.location, new.name):
                self.report_stage(f"{new.location}: comparing the versions of {new.name}")
                return compare(old, new, self.job.details["settings"])
        (only,) = filter(None, (old, new))
        return Difference(
            only.key, "added" if new else "removed", [p.name for p in only.parameters]
        )


if __name__ == "__main__":
    main(CompareWorker)
