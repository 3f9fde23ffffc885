"""`main`: from a command line to its exit status.

Torch takes seconds to import. Nothing here loads it until the help, and the mistakes that can be found
without it, are out of the way.
"""

import sys
from collections.abc import Sequence

from torch_anomedge.cli.arguments import help_lines, parse_arguments
from torch_anomedge.cli.failures import Refusal, explanation
from torch_anomedge.cli.huge_pages import ask_for_huge_pages
from torch_anomedge.cli.inputs import check_beside_model, check_files_exist, check_one_source
from torch_anomedge.cli.overrides import read_overrides
from torch_anomedge.cli.ranks import Processes
from torch_anomedge.cli.startup import quick_imports
from torch_anomedge.cli.terminal import Terminal

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with the arguments `argv`, by default the process's own. Returns its exit status."""
    processes = Processes()
    terminal = Terminal(speaks=processes.leads)
    try:
        with terminal.plain_warnings():
            arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
            if arguments.help:
                terminal.show(help_lines(arguments.config_dir))
                if not arguments.settings and not arguments.files:
                    return 0
            overrides = read_overrides(arguments)
            check_one_source(overrides)
            check_beside_model(overrides)
            runs = not arguments.help and not arguments.cfg
            if runs and processes.leads:
                check_files_exist(arguments, overrides, processes)
            hushed = "progress" in overrides and overrides["progress"].text.lower() == "false"
            if "torch" not in sys.modules and not hushed and (runs or sys.stderr.isatty()):
                terminal.note("Starting: loading PyTorch...")
            ask_for_huge_pages()
            with quick_imports():
                from torch_anomedge.cli.dispatch import dispatch

            return dispatch(arguments, overrides, processes, terminal)
    except KeyboardInterrupt:
        terminal.error("Interrupted.")
        return _INTERRUPTED
    except Exception as error:
        message, *more = error.lines if isinstance(error, Refusal) else [explanation(error)]
        processes.defer_to_leader()
        terminal.error(message if processes.leads else f"Process {processes.rank}: {message}")
        for line in more:
            terminal.note(line)
        return 1
