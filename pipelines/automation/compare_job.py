"""The job that costs reforms from the Launchpad, without a change to the study."""

import textwrap
from typing import Any

import dagster as dg

from pipelines.assets.asking import compared
from pipelines.building.as_asset import working_in
from saga_core.support.layout import Layout

COMPARE_JOB = "compare"
_CONFIG: dict[str, Any] = {
    "reforms": dg.Field(
        [dg.Any],
        default_value=["top_tax"],
        description="Shipped names, files beside the study file, or what a file would hold, as in "
        "{title: A higher rate, parameters: {municipal_rate: 0.33}}.",
    ),
    "elasticity": dg.Field(dg.Noneable(float), description="It replaces the study's behaviour."),
    "solve": dg.Field(dg.Noneable(str), description="A parameter, to make each reform neutral."),
    "target": dg.Field(float, 0.0, description="What solving makes the budget years raise."),
    "stacked": dg.Field(bool, False, description="Cost each reform on top of those before it."),
    "scenario": dg.Field([str], [], description="Those of the study, or baseline."),
    "year": dg.Field(dg.Noneable(int), description="The first budget year."),
    "years": dg.Field(dg.Noneable(int), description="The number of budget years."),
    "prices": dg.Field(dg.Noneable(str), description="fixed or current."),
    "out": dg.Field(
        dg.Noneable(str), description="A file to write in export/: .csv, .xlsx or .html."
    ),
}


def compare_job(layout: Layout) -> dg.JobDefinition:
    @dg.op(config_schema=_CONFIG, required_resource_keys={"study"})
    def cost(context: dg.OpExecutionContext) -> None:
        with working_in(layout, context):
            asked = dict(context.op_config)
            file = asked.get("out") and layout.export / asked["out"]
            text = str(compared(context.resources.study.study, layout, asked | {"out": file}))
            context.log.info(text)
            shown: dict[str, Any] = {"costing": dg.MetadataValue.md(textwrap.indent(text, "    "))}
            context.add_output_metadata(
                shown | ({"file": dg.MetadataValue.path(file)} if file else {})
            )

    @dg.job(name=COMPARE_JOB, description="Cost reforms on the stored lives, as `saga compare`.")
    def job() -> None:
        cost()

    return job
