"""How the swarm searches. The strategy and `optimize` share these settings."""

from typing import Literal

from pydantic import Field

from carrysim.config.limits import MAX_ITERATIONS, MAX_PARTICLES, MAX_REPEATS
from carrysim.config.model import Model, WholeNumber

Repair = Literal["clip", "reflect"]
Variant = Literal["reid", "kendall"]


class SearchOptions(Model):
    particles: WholeNumber = Field(default=30, ge=2, le=MAX_PARTICLES)
    iterations: WholeNumber = Field(default=3_000, ge=1, le=MAX_ITERATIONS)
    variant: Variant = "reid"
    repeats: WholeNumber = Field(default=1, ge=1, le=MAX_REPEATS)
    polish: bool = True
