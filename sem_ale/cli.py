"""The ``sem-ale`` command."""

import argparse
import contextlib
import io
import logging
import math
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from . import __version__, parallel
from ._support import checks
from ._support.paths import as_path
from .case import studies
from .case.building import Case, load
from .errors import FileError, SemAleError
from .io.files import write_atomically
from .mesh import Mesh
from .mesh.checks import remarks

__all__ = ["main"]

_EXAMPLES = resources.files("sem_ale") / "case" / "examples"


def _example_names() -> list[str]:
    return sorted(
        f.name.removesuffix(".toml") for f in _EXAMPLES.iterdir() if f.name.endswith(".toml")
    )


def _started(options: argparse.Namespace, *, runs: bool = False, writes: bool = True) -> Case:
    """The case, at its checkpoint if it is to resume. Unless it `writes`, its results may exist."""
    case = load(options.case, overwrite=options.overwrite, runs=runs)
    existing = parallel.world().on_first(lambda: [p for p in case.results if os.path.lexists(p)])
    if options.resume:
        case.sim.restore(case.checkpoint, allow_changes=options.allow_changes)
        print(f"Resuming at t = {case.sim.flow.time:g} from {case.checkpoint}")
    elif existing and writes and not options.overwrite:
        raise FileError(
            f"{existing[0]} already exists. Use --resume to continue that run, or --overwrite."
        )
    return case


def _steady(options: argparse.Namespace) -> None:
    case = _started(options)
    sim = case.sim
    studies.steady(case)
    if options.resume:  # the writers have a record at this time already
        sim.step()
        for writer in case.writers:
            writer(sim)
    sim.run(sim.flow.time)
    print(*(f"  {path}" for path in case.results), sep="\n")


def _modes(options: argparse.Namespace) -> None:
    studies.modes(_started(options, writes=False), options.overwrite)


def _response(options: argparse.Namespace) -> None:
    studies.response(_started(options, writes=False), options.overwrite)


def _continuation(options: argparse.Namespace) -> None:
    studies.continuation(load(options.case), options.overwrite, not options.quiet)


def _run(options: argparse.Namespace) -> None:
    case = _started(options, runs=True)
    sim = case.sim
    assert case.until is not None
    try:
        sim.run(max(case.until, sim.flow.time), progress=not options.quiet)
    except (KeyboardInterrupt, SystemExit):
        print(f"Stopped at t = {sim.flow.time:g}. Continue with --resume.")
        raise
    print(
        f"Reached t = {sim.flow.time:g} in {sim.steps:,} steps, with {sim.remesh_count} remeshes."
    )
    print(*(f"  {path}" for path in case.results), sep="\n")


def _describe(mesh: Mesh) -> None:
    comm = mesh.geometry.nodes.comm
    flat = mesh.coords.reshape(mesh.dim, -1)
    low = checks.place(comm.min(flat.min(axis=1)))
    high = checks.place(comm.max(flat.max(axis=1)))
    worst = [
        f"{k.replace('_', ' ')} {comm.min(v.min()):.3g}" for k, v in vars(mesh.quality).items()
    ]
    print(f"{mesh!r}\n  extent: {low} to {high}\n  volume: {mesh.volume:.12g}")
    print(f"  worst quality (1 is best): {', '.join(worst)}")
    print(f"  bodies of fluid: {mesh.geometry.topology.n_pools}")
    print(*(f"  {remark}\n" for remark in remarks(mesh)), sep="", end="")


def _check(options: argparse.Namespace) -> None:
    if options.file.suffix.lower() == ".toml":
        case = load(options.file)
        _describe(case.sim.flow.mesh)
        print(*(f"  {name}: {c!r}" for name, c in case.sim.flow.boundaries.items()), sep="\n")
        stable = case.sim.stable_dt
        dt = case.sim.dt
        if math.isfinite(stable):
            print(
                f"Suggested step: {0.8 * stable:.2g} or less, and less again if the flow speeds up."
            )
        else:
            print('Suggested step: nothing limits it yet; dt = "adaptive" follows the flow.')
        remark = ", and an implicit surface" * (dt > stable)
        if case.sim.is_step_too_long():
            remark = ", which is too long"
        print(f"This case starts with dt = {dt:.3g}{remark}.")
        return
    mesh = Mesh.read(options.file, options.order)
    _describe(mesh)
    mesh.geometry.require_valid()
    gap = mesh.geometry.least_gap()
    print(f"Suggested step: {0.3 * gap:.2g} / (greatest speed) or less; a case gives a better one.")


def _example(options: argparse.Namespace) -> None:
    name = checks.word("the example", options.name, _example_names())
    target = options.folder.expanduser() / f"{name}.toml"
    if os.path.lexists(target):
        raise FileError(f"{target} already exists. Move it away, or give another folder.")
    write_atomically(target, [(_EXAMPLES / f"{name}.toml").read_bytes()])
    print(f"Wrote {target}. Run it with: sem-ale run {target}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sem-ale", description="Free-surface flow from a case file."
    )
    parser.add_argument("--version", action="version", version=f"sem_ale {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    for name, command, purpose in (
        ("run", _run, "run a case"),
        ("steady", _steady, "find a case's steady state, and write its output there"),
        ("modes", _modes, "find the eigenvalues and the modes of that state"),
        ("response", _response, "find that state's response to harmonic forcing"),
        (
            "continuation",
            _continuation,
            "follow steady states as one of a case's constants changes",
        ),
    ):
        own = commands.add_parser(name, help=purpose)
        own.set_defaults(command=command)
        own.add_argument("case", type=as_path, help="a TOML case file")
        mode = own.add_mutually_exclusive_group() if name in ("run", "steady") else own
        mode.add_argument("--overwrite", action="store_true", help="replace existing results")
        own.add_argument("--quiet", action="store_true", help="show no progress")
        if name != "continuation":
            mode.add_argument("--resume", action="store_true", help="start from its checkpoint")
            own.add_argument(
                "--allow-changes",
                action="store_true",
                help="resume although the physics has changed",
            )
    check = commands.add_parser("check", help="describe a case or a mesh without running it")
    check.add_argument("file", type=as_path, help="a TOML case file, or a mesh file")
    check.add_argument("--order", type=int, default=6, help="the order for a mesh file (default 6)")
    check.set_defaults(command=_check)
    example = commands.add_parser("example", help="write a ready case file")
    example.add_argument("name", help=f"one of: {', '.join(_example_names())}")
    example.add_argument("folder", type=Path, nargs="?", default=Path(), help="where to write it")
    example.set_defaults(command=_example)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("sem_ale")
    handler = logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.WARNING if getattr(options, "quiet", False) else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: log.warning("warning: %s", message)
            parallel.world()
            options.command(options)
    except KeyboardInterrupt:
        return 130
    except (SemAleError, OSError, MemoryError) as error:
        message = f"error: {str(error) or 'out of memory'}"
        with contextlib.suppress(SemAleError):  # MPI itself may be what failed
            if parallel.ranks() > 1:
                parallel.abort(message)
        print(message, file=sys.stderr)
        return 1
    finally:
        log.removeHandler(handler)
    return 0
