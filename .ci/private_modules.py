"""An import-linter contract: a name with a leading underscore serves only the package it is in.

So `sem_ale._support` serves all of `sem_ale`, and `sem_ale.mesh._boxes` only `sem_ale.mesh`.
"""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


def owner(module: str) -> str:
    """The package to which a module is private; "" if it is open."""
    return module.rpartition("._")[0]


class PrivateModules(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        intrusions = [
            f"{importer} -> {module}"
            for module in sorted(graph.modules)
            if owner(module)
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{owner(module)}.")
        ]
        return ContractCheck(kept=not intrusions, metadata={"intrusions": intrusions})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for intrusion in check.metadata["intrusions"]:
            output.print_error(intrusion)
