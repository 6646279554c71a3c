"""A command's help, with the common options first and the others in groups."""

from collections import defaultdict
from dataclasses import fields
from typing import Any

from typer.core import TyperCommand

from robf_graphs.cli.commands.flags import Reading, Showing, Solving, TimestampOptions

_COMMON = "Options"
_GROUPS = {
    "Showing why": Showing,
    "The search": Solving,
    "Reading dates": TimestampOptions,
    "Reading the files": Reading,
}
_HEADINGS = {field.name: heading for heading, group in _GROUPS.items() for field in fields(group)}
_HEADINGS |= {"undirected": "Reading the files"}
_HEADINGS |= dict.fromkeys(["evidence", "alpha", "json", "report", "geojson"], _COMMON)


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            is_argument = parameter.param_type_name == "argument"
            heading = "Arguments" if is_argument else _HEADINGS.get(str(parameter.name), _COMMON)
            sections[heading].append(record)
        for heading in ("Arguments", _COMMON, *_GROUPS):
            if sections[heading]:
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])
