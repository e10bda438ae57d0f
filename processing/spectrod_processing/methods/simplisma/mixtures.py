"""From spectra as they were saved to named components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.simplisma.matching import (
    Match,
    assign,
    require_library,
    spectrum_on,
)
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.resolution import gaps
from spectrod_processing.resolution.purity import DEFAULT_OFFSET
from spectrod_processing.resolution.series import Resolved, Settings, check_size, resolve_rows
from spectrod_processing.spectrum import Bools, Floats, Progress, Spectrum, no_progress

_PROVEN = 0.98
"""A library spectrum this like a component shows that it was resolved well, whatever the doubts."""


@dataclass(frozen=True, eq=False)
class Component:
    """One resolved compound. Each sample holds `amounts` times `spectrum`.

    Attributes
    ----------
    amounts : ndarray, shape (samples,)
        In the library's unit if there is an `identity`; else the largest is 1. NaN for an unusable
        sample.
    identity : Match or None
        The library entry that names it.
    matches : sequence of Match
        Every entry of the library, best first.
    doubts : tuple of str
        Why it is poorly resolved.
    """

    spectrum: Spectrum
    amounts: Floats
    identity: Match | None
    matches: Sequence[Match]
    doubts: tuple[str, ...]

    @property
    def name(self) -> str:
        """The library's name for it, or a numbered one."""
        return self.spectrum.name


@dataclass(frozen=True, eq=False)
class Resolution:
    """What `resolve` found.

    Attributes
    ----------
    samples : sequence of str
    components : sequence of Component
        Strongest first.
    shifts : ndarray, shape (samples,)
        What was added to each sample's axis, in its unit.
    misfit : float
        Δ = ‖D − C·P‖ / ‖D‖.
    used : ndarray of bool, shape (samples,)
    steps : Resolved
        The arrays of the used samples.
    """

    samples: Sequence[str]
    components: Sequence[Component]
    shifts: Floats
    misfit: float
    notes: Sequence[str]
    used: Bools
    recipe: Recipe
    steps: Resolved


def resolve(
    spectra: Sequence[Spectrum],
    options: Options | None = None,
    progress: Progress = no_progress,
    *,
    align: bool | None = None,
    baseline: bool | None = None,
) -> Resolution:
    """Take mixtures apart by SIMPLISMA, and name the components from a library.

    Parameters
    ----------
    spectra : sequence of Spectrum
        Mixtures that differ: three for each component, or more.
    options : Options, optional
        Reads `components`, `offset`, `published`, `second_derivative`, `refine`, `library` and the
        preprocessing options.
    progress : Progress
    align, baseline : bool, optional
        Correct shifts and baselines. By default both are, unless the bands are broad.

    Returns
    -------
    Resolution

    Raises
    ------
    InputError
        If the spectra cannot be resolved, or the library does not suit them.
    """
    options = options or Options()
    if options.library:
        require_library(options.library)
    check_size(len(spectra), min((one.x.size for one in spectra), default=0), options.components)
    recipe = Recipe.for_standards(spectra, options, ("despike",))
    prepared, notes = _prepare(spectra, recipe, options.components)
    used = np.array([one is not None for one in prepared])
    measured = np.array([one.y for one in prepared if one])
    usable = np.array([one.usable for one in prepared if one])
    settings = Settings(
        options.components,
        DEFAULT_OFFSET if options.offset is None else options.offset,
        bool(options.published),
        bool(options.second_derivative),
        bool(options.refine),
        align,
        baseline,
    )
    steps = _around_gaps(recipe.axis, measured, usable, settings, progress)

    def for_all(values: Floats) -> Floats:
        filled = np.full(used.size, np.nan)
        filled[used] = values
        return filled

    resolved = [spectrum_on(recipe, y) for y in steps.spectra]
    components, unnamed = [], 0
    for j, (identity, matches) in enumerate(assign(resolved, options.library)):
        unnamed += identity is None
        name = identity.name if identity else _free_name(unnamed, options.library)
        size = identity.amount if identity else 1.0
        components.append(
            Component(
                resolved[j].replace(y=resolved[j].y / size, name=name),
                for_all(steps.contributions[:, j] * size),
                identity,
                matches,
                () if identity and identity.score >= _PROVEN else steps.doubts[j],
            )
        )
    notes += steps.notes
    notes += [
        f"{c.name} is poorly resolved: {'; '.join(c.doubts)}." for c in components if c.doubts
    ]
    names = [spectrum.name for spectrum in spectra]
    shifts = for_all(steps.shifts)
    return Resolution(names, components, shifts, steps.misfit, notes, used, recipe, steps)


def _free_name(number: int, library: Model | None) -> str:
    if library is None:
        return f"component-{number}"
    names = (f"unknown-{n}" for n in range(1, number + len(library.analytes) + 1))
    return [name for name in names if name not in library.analytes][number - 1]


def _prepare(
    spectra: Sequence[Spectrum], recipe: Recipe, components: int | None
) -> tuple[list[Prepared | None], list[str]]:
    """A dead frame is left out, so that it does not cost the whole series."""
    prepared: list[Prepared | None] = []
    problems = []
    for spectrum in spectra:
        try:
            prepared.append(recipe.prepare(spectrum))
        except UnusableSpectrumError as error:
            prepared.append(None)
            problems.append(f"{spectrum.name!r} ({error})")
    if not problems:
        return prepared, []
    listed = ", ".join(problems[:3]) + (f" and {len(problems) - 3} more" * (len(problems) > 3))
    if len(spectra) - len(problems) < max(components or 0, 2):
        raise InputError(f"too few spectra are left without {listed}; add usable mixtures")
    return prepared, [f"Left out: {listed}."]


def _around_gaps(
    x: Floats, measured: Floats, usable: Bools, settings: Settings, progress: Progress
) -> Resolved:
    """Resolve on the channels that all spectra have, then fill in those that only some have."""
    dead = gaps.dead_channels(measured)
    shared = gaps.shared_channels(usable & ~dead)
    if shared.mean() < 0.25:
        raise InputError(
            "the spectra have too few channels in common that are neither saturated nor missing; "
            "leave out the worst, or narrow the range"
        )
    rows = gaps.bridged(x, measured, shared)
    steps = resolve_rows(x, rows, settings, progress)
    if shared.all():
        return steps
    parts, lost = gaps.restored(steps.contributions, measured - rows, usable & ~dead)
    notes = list(steps.notes)
    if dead.any():
        notes.append(f"{dead.sum()} channels are the same in every spectrum; they are set to zero.")
    if (lost := lost & ~dead).any():
        notes.append(
            f"{lost.sum()} channels from {x[lost][0]:g} to {x[lost][-1]:g} are saturated or "
            "missing in too many spectra; a straight line stands in for them."
        )
    return replace(
        steps,
        spectra=(steps.spectra + parts) * ~dead,
        data=(steps.data + steps.contributions @ parts) * ~dead,
        known=~(lost | dead),
        notes=tuple(notes),
    )
