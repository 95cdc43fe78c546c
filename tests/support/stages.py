"""What the workflow does, in this process: each stage runs if a file of its own is missing."""

from slfvflow.estimation.preflight import prepare_simulation
from slfvflow.models.examination import build, examine
from slfvflow.planning.batches import plan_batch
from slfvflow.planning.cuts import cut_slices
from slfvflow.planning.totals import add_up
from slfvflow.results.seals import seal
from slfvflow.scenarios.preparation import prepare
from slfvflow.simulation.slices import Simulation
from slfvflow.support.errors import UserError
from slfvflow.verdict.conclusion import conclude


def run_stages(words, _arguments, pipeline, _verbose):
    """Stands in for `run_workflow`."""
    has_run = False
    for number, (outputs, stage) in enumerate(_stages(pipeline, words)):
        if outputs and (has_run or not all(path.exists() for path in outputs)):
            try:
                stage()
            except UserError as error:
                return str(error)
            seal(pipeline.results, str(number), outputs)
            has_run = True
    return None


def _stages(pipeline, words):
    results, settings = pipeline.results, pipeline.settings
    plan, model, properties, simulate = map(
        settings.get, ("plan", "model", "properties", "simulate")
    )
    yield [results.scenarios], lambda: prepare(results.scenarios, settings["scenarios"])
    yield [results.cuts], lambda: cut_slices(results, settings["slice"])
    yield [results.planned_batch(0)], lambda: plan_batch(results, plan, 0, cores=1)
    yield [results.plan, results.slices], lambda: add_up(results, plan)
    yield pipeline.built(), lambda: build(results, settings["build"])
    yield [results.check, results.sources, results.calibration], lambda: examine(results, model)
    yield (
        [results.estimate, results.journal_choice, results.shards],
        lambda: prepare_simulation(
            results, model, properties, plan, settings["record"], settings["allocation"]
        ),
    )
    yield (
        [results.outcome_batch(0), results.simulated_batch(0), results.synopsis(0)],
        lambda: Simulation(results, plan, model, properties, simulate).run_batch(0, cores=1),
    )
    yield (
        [results.verdict, results.junit, results.explanations, results.audit],
        lambda: conclude(results, settings["study"], model, properties),
    )
    if "report" in words:
        from slfvflow.verdict.publishing import write_report, write_statistics

        def report():
            write_statistics(results, pipeline.study, properties)
            write_report(results, pipeline.study, pipeline.config_name)

        yield [results.statistics, results.report], report
