"""Streams of uniforms, and the samplers that draw on them."""

from phc.sampling.drawable import Drawable as Drawable
from phc.sampling.process_sampler import ProcessSampler as ProcessSampler
from phc.sampling.sampler import Sampler as Sampler
from phc.sampling.sojourns import draw_sojourns as draw_sojourns
from phc.sampling.streams import (
    Key as Key,
    Seed as Seed,
    as_children as as_children,
    deep_copy as deep_copy,
    either_seed as either_seed,
    host_source as host_source,
    key_and_host as key_and_host,
    stream_key as stream_key,
)
