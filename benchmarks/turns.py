"""Processes that take turns at their work, since a shared machine's speed drifts within seconds."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

TURNS = 10


def figures_of(*teams):
    """Run teams of (command, environment) in turn, and return the last figures of each one's first.

    The members of a team work at the same time.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        started = [
            [
                stack.enter_context(subprocess.Popen(command, env=os.environ | extra, **pipes))
                for command, extra in team
            ]
            for team in teams
        ]
        for team in started:
            _answers(team)
        for _ in range(TURNS):
            figures = [_take_turn(team) for team in started]
        for team in started:
            _tell(team)
    return figures


def _tell(team):
    for member in team:
        print(file=member.stdin, flush=True)


def _take_turn(team):
    _tell(team)
    return _answers(team)[0]


def _answers(team):
    return [json.loads(member.stdout.readline()) for member in team]


def serve(work, wait=sys.stdin.readline):
    """In such a process: do `work(turn)` when told to, from 1 to TURNS, and print its figures."""
    print("null", flush=True)
    for turn in range(1, TURNS + 1):
        wait()
        print(json.dumps(work(turn)), flush=True)
    wait()  # to end now would disturb the others' last turns
