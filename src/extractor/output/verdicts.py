"""A fit's status in people's words. `poor` is said of an equation, or of a faulty device."""

from extractor.domain.card import Agreement
from extractor.domain.description import Description, description
from extractor.domain.remedies import from_stored
from extractor.domain.results import DEVICE_VALUES, Fit

OWN_VALUES = "own values"
VERDICTS = ("ok", "misses", "undetermined", "faulty", "skipped", "failed")


def source_name(model: str) -> str:
    return OWN_VALUES if model == DEVICE_VALUES else model


def described(fit: Fit) -> Description:
    return description(fit, fit.model == DEVICE_VALUES)


def percent(fraction: float) -> str:
    return f"{min(100 * fraction, 1e6):.{1 if fraction < 1 else 0}f}%"


def verdict(fit: Fit) -> str:
    """One of `VERDICTS`."""
    if fit.status != "poor":
        return fit.status
    if fit.faulty:
        return "faulty"
    return "misses" if any(e.value is not None for e in fit.params.values()) else "undetermined"


def agreement(fit: Fit) -> str:
    """How well a fit's equation follows the curves, or why there is none."""
    word = verdict(fit)
    if fit.error_region is None or word == "undetermined":
        return f"{word}: " + from_stored(fit.reason)
    verb = {"ok": "follows the curves to", "misses": "misses the curves by"}
    return f"{verb.get(word, 'differs from the curves by')} {percent(fit.error_region)} RMS"


def errors(fit: Fit) -> str:
    if fit.model == DEVICE_VALUES or fit.error_used is None or fit.error_region is None:
        return ""
    return (
        f"RMS error {percent(fit.error_used)} on the {fit.points_used} points used, "
        f"{percent(fit.error_region)} on the {fit.points_region} in the model's region"
    )


def card_errors(found: Agreement) -> str:
    parts = (
        (found.error_on, "{:.1%} in the on state"),
        (found.error_weak, "{:.2f} decades in weak inversion"),
        (found.error_vt, "{:+z.3f} V in Vt"),
        (found.error_ion, "{:+z.1%} in Ion"),
        (found.error_gm, "{:.1%} in gm"),
        (found.error_gds, "{:.1%} in gds"),
        (found.error_cv, "{:.1%} in C-V"),
    )
    known = ", ".join(form.format(x) for x, form in parts if x is not None)
    return known and f"Errors: {known}"
