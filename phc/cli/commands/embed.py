"""Add phc's sampler, as sources, to a C or C++ program, an ns-3 tree or an OMNeT++ project.

  c        FOLDER gets the whole library as phc.c and phc.h
  cpp      FOLDER gets phc.cc, phc.h and the wrapper phc.hpp
  ns3      the source tree gets the module contrib/phc, with ns3::PhaseTypeRandomVariable
           and the traffic source ns3::PhcWorkloadApplication
  omnetpp  the project gets the folder phc, or src/phc, with the NED function phasetype()
           and the traffic source phc.WorkloadSource

The host's own build compiles them, and needs no Python. Run again, the command updates its own
files and touches no others.

    phc embed c vendor
    phc embed ns3 ~/ns-3-dev
    phc embed omnetpp ~/workspace/tictoc
"""

import argparse
from pathlib import Path

from phc.cli import options
from phc.cli.report import print_json, print_table
from phc.errors import InputError
from phc.io import HOSTS, install


def host_name(text: str) -> str:
    """Also reads the hosts' own spellings: ns-3, OMNeT++ and C++."""
    return text.lower().replace("-", "").replace("+", "p")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("host", choices=HOSTS, type=host_name, help="what the sources are for")
    parser.add_argument("folder", help="any folder for c and cpp; else the tree or the project")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.folder:
        raise InputError("the folder's name is empty; write . for the current one")
    layout = HOSTS[arguments.host](Path(arguments.folder))
    states = install(layout)
    if arguments.json:
        print_json({"host": arguments.host, "folder": str(layout.home), "files": states})
    else:
        print_table((state, path) for path, state in states.items())
        print(layout.next_steps)
