"""Network files. They load on first use, since they need `phc.san`."""

from phc.core import publish
from phc.io.networks.toml_format import load_network

__all__ = ["load_network"]

publish("phc", [load_network])
