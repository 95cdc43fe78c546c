"""One seed: a random study is run, edited and run again, and each run is held to the reference."""

import copy
import math
import shutil
from collections import Counter

import yaml
from differential.random_study import RandomStudy
from reference.formulas import Refused
from reference.study import Study, verdict_on
from support.studies import Folder

from slfvflow.support.errors import UserError

MOST_SCENARIOS = 100
MOST_ERRORS = 1 / 3
LEAST_PASSING = [0, 0.2, 0, 1]


class Disagreement(AssertionError):
    pass


def run_trial(seed, path, edit_count=2):
    """Returns counts of what was compared. The files of each run stay in `path`/run-N."""
    folder, counts = Folder(path), Counter()

    def compare(expected, occasion):
        not_inputs = shutil.ignore_patterns("results", "run-*", ".*", "chaos.py")
        shutil.copytree(path, path / f"run-{counts['runs']}", ignore=not_inputs)
        if found := differences(folder, expected):
            heading = f"seed {seed}, run {counts['runs']} ({occasion}):"
            raise Disagreement("\n  ".join([heading, *found[:4]]))
        counts.update(row["status"] for row in folder.outcomes().to_dicts())
        counts["runs"] += 1

    study, expected = first_study(seed, folder)
    compare(expected, "the first")
    for _ in range(edit_count):
        study, expected, edits = edited_study(study, folder)
        compare(expected, f"after {' and '.join(edits)}")
    if expected := study_of_counterexamples(study, folder):
        compare(expected, "its counterexamples, read back")
    return counts


def first_study(seed, folder):
    for attempt in range(1000):
        study = RandomStudy(f"{seed}/{attempt}")
        expected = expected_of(study, folder)
        # Most random formulas fail everywhere, so some seeds wait for a study with passes.
        if expected and share_with("pass", expected) >= LEAST_PASSING[seed % len(LEAST_PASSING)]:
            return study, expected
    raise AssertionError("no random study is fit to run")


def edited_study(study, folder):
    for attempt in range(1000):
        edited = copy.deepcopy(study)
        edited.random.seed(edited.random.random() + attempt)
        edits = edited.edit()
        if expected := expected_of(edited, folder):
            return edited, expected, edits
    raise AssertionError("no random edit is fit to run")


def study_of_counterexamples(study, folder):
    """Writes a study of `counterexamples.csv`. Returns what it should give, if it is fit to run."""
    labels = [each["scenario"] for each in folder.read("verdict")["counterexamples"]]
    if not labels:
        return None
    outcomes = Study(folder.config_file).outcomes()
    expected = {str(label): outcomes[label] for label in labels}

    shutil.copy(folder.results / "counterexamples.csv", folder.path)
    # Kept outcomes would say nothing about what the model gets from the file.
    shutil.rmtree(folder.results)
    folder.config["scenarios"] = {"table": "counterexamples.csv", "quantum": float(study.quantum)}
    write_config(folder)
    return expected if share_with("error", expected) <= MOST_ERRORS else None


def write_config(folder):
    """`Folder.change` would drop the nulls."""
    folder.config_file.write_text(yaml.safe_dump(folder.config, sort_keys=False))


def expected_of(study, folder):
    """Writes the study. None if it is too large, or if slfvflow would be right to refuse it."""
    folder.config = study.write(folder.path)
    write_config(folder)
    try:
        outcomes = Study(folder.config_file, MOST_SCENARIOS).outcomes()
    except Refused:
        return None
    # A run stops if the model fails on all the scenarios that validation tries.
    most_errors = 0 if study.sampling else MOST_ERRORS
    return outcomes if share_with("error", outcomes) <= most_errors else None


def share_with(status, outcomes):
    return sum(outcome.status == status for outcome in outcomes.values()) / len(outcomes)


def differences(folder, expected):
    try:
        verdict = folder.run_stages()
    except UserError as error:
        return [f"refused: {error}"]
    rows = folder.outcomes().to_dicts()
    labels = {row["scenario"] for row in rows}
    sample = folder.config["scenarios"].get("sample", {"count": len(expected)})
    count = min(sample["count"], len(expected))
    if not (labels <= expected.keys() and len(rows) == len(labels) == count):
        return [f"the {len(rows)} scenarios are not {count} of the reference's"]

    found = [
        f"scenario {row['scenario']!r}: {difference}"
        for row in rows
        for difference in differences_in(row, expected[row["scenario"]])
    ]
    statuses = [row["status"] for row in rows]
    summary = verdict["verdict"], verdict["failed"], verdict["errors"]
    if summary != (verdict_on(statuses), statuses.count("fail"), statuses.count("error")):
        found.append(f"the verdict, failures and errors are {summary}, for {Counter(statuses)}")
    # In so small a study the safeguards see most faults and repair them. In a large one, not.
    alarms = [*folder.results.glob("journals/*/void.txt"), *folder.results.glob("disagreements*")]
    return found + [f"a safeguard had to step in: {path.read_text()[:300]}" for path in alarms]


def differences_in(row, outcome):
    if outcome.status == "error":
        # It is a failure if a violation was certain by then, which the reference cannot tell.
        if row["status"] == "pass" or not row["cause"]:
            yield f"the model's error is missing, and the status is {row['status']}"
        return
    if row["status"] != outcome.status:
        yield f"the status is {row['status']}, not {outcome.status}"
    violated = sorted(name for name, truth in outcome.truths.items() if not truth.holds)
    if sorted(row["violated"]) != violated:
        yield f"it violates {row['violated']}, not {violated}"
    robustness = {name: truth.robustness for name, truth in outcome.truths.items()}
    for name, value in {**outcome.parameters, **outcome.outputs, **robustness}.items():
        if row[name] is None or not math.isclose(row[name], value, rel_tol=1e-9, abs_tol=1e-9):
            yield f"{name} is {row[name]}, not {value}"
