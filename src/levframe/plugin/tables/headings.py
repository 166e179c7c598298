"""Headings to names and units."""

import re
import unicodedata

# Units that are recognised without brackets, in any case, by their spelling without punctuation.
_KNOWN = {
    **{unit: unit for unit in ("nm", "um", "mm", "cm", "m")},
    **{f"{unit}2": f"{unit}^2" for unit in ("pm", "nm", "um", "cm", "m")},
    **{
        spelling.format(unit): f"1/{unit}"
        for unit in ("cm", "mm", "m")
        for spelling in ("{}inv", "{}-1", "1/{}", "/{}", "per{}", "inv{}")
    },
    **dict.fromkeys(("nanometer", "nanometers", "nanometre", "nanometres"), "nm"),
    **dict.fromkeys(("micron", "microns", "micrometer", "micrometers", "micrometre", "micrometres"), "um"),
    **dict.fromkeys(("å", "angstrom", "angstroms", "ångström", "ångstrom", "angström", "angstroem"), "angstrom"),
    **dict.fromkeys(("k", "kelvin"), "K"),
    **dict.fromkeys(("°c", "oc", "degc", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius"), "degC"),
    **dict.fromkeys(("°f", "degf", "fahrenheit"), "degF"),
    **dict.fromkeys(("au", "arb", "arbu", "arbunit", "arbunits", "counts", "cps"), "a.u."),
    **dict.fromkeys(("ev", "electronvolt", "electronvolts"), "eV"),
    **{unit.casefold(): unit for unit in ("meV", "keV", "GHz", "THz", "PHz", "Hz", "pm", "mK", "dB", "dBm")},
    **{
        spelling.format(loss.casefold(), unit): f"{loss}/{unit}"
        for loss in ("dB", "OD")
        for unit in ("km", "m", "cm", "mm", "um")
        for spelling in ("{}/{}", "{}per{}", "{}{}-1")
    },
    **{"terahertz": "THz", "millielectronvolt": "meV", "millielectronvolts": "meV"},
    **dict.fromkeys(("%", "percent", "pct"), "%"),
}
# Units that are recognised only after a name and in their own case, since "V" or "W" alone is more often a name.
_SUFFIX = re.compile(r"[numkM]?[VW](?:(?:/|[ _]per[ _])[numc]?m)?|MHz|kHz|mOD|mAU|(?:rad|deg)(?:/\w+)?")
_OUTSIDE_FACTOR = re.compile(
    r"1e[-+]?\d|10\s*(\^|\*\*)|(?:(?<![a-z])x|[×*/])\s*10+\b|^10+\s*[*×·]|^10{3,}\s+(?!K\b|nm\b)[^\W\d]", re.I
)
_BRACKETED = re.compile(r"(.*?)[\s_,/]*[(\[{](.*)[)\]}]\s*")
_SEPARATOR = re.compile(r"\s+in\s+|_in_|\s*[/,]\s*|[\s_]+")
_FACTOR = re.compile(
    r"[x×*]?\s*(?:(?:1\s*[x×*]\s*)?10\s*(?:\^|\*\*|(?=-))\s*[({]?|1(?:\.0*)?e)([-+]?\d{1,2})[)}]?[\s*·x×]*(.*)", re.I
)


def _normal(text: str) -> str:
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: "^" + match[0], text)
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("μ", "u").strip()


def _known(text: str) -> str | None:
    return _KNOWN.get(re.sub(r"[\s_^.*{}()$]", "", _normal(text).casefold()))


def split_factor(unit: str) -> tuple[float, str]:
    """ "10^-20 cm2" to 1e-20 and "cm^2"."""
    match = _FACTOR.fullmatch(_normal(unit))
    factor, bare = (float(f"1e{match[1]}"), match[2]) if match else (1.0, unit)
    return factor, _known(bare) or bare


def as_unit(cell: str) -> str | None:
    """The unit, if that is all that the cell holds."""
    match = _BRACKETED.fullmatch(cell)
    if match and not match[1]:
        return _known(match[2]) or match[2].strip()
    return _known(cell) or (cell if _FACTOR.fullmatch(_normal(cell)) and _known(split_factor(cell)[1]) else None)


def _suffix(text: str) -> str | None:
    text = _normal(text)
    return re.sub(r"[ _]per[ _]", "/", text) if _SUFFIX.fullmatch(text) else None


def is_familiar(text: str) -> bool:
    bare = split_factor(text)[1]
    return bool(_known(bare) or _suffix(bare))


def _has_factor(text: str) -> bool:
    """In "sigma x 1e20 (cm2)" the factor could be a product or a quotient, so such a heading is given no unit."""
    return bool(_OUTSIDE_FACTOR.search(_normal(text)))


def _brackets(text: str) -> list[tuple[int, int]]:
    """Where each outermost pair of brackets starts and stops."""
    spans, depth, start = [], 0, 0
    for place, mark in enumerate(text):
        if mark in "([{":
            start = start if depth else place
            depth += 1
        elif mark in ")]}" and depth:
            depth -= 1
            if not depth:
                spans.append((start, place + 1))
    return spans


def split_heading(heading: str) -> tuple[str, str]:
    """A name and a unit, from "λ (nm)", "sigma [1e-20 cm²]", "alpha_abs_cm_inv", "T/K" or "wavelength in µm".

    What follows "@" is a condition, as in "V (mV) @ V0=1". A heading that is only a unit is also the name.
    """
    quantity = heading.partition("@")[0].strip()
    if len(heading) > 2000 or not 0 < len(quantity) <= 200:
        return heading, ""
    if quantity != "k" and _known(quantity.strip("()[]")):  # "k" is the extinction coefficient.
        return heading, as_unit(quantity) or ""
    name, unit = _split_at_brackets(quantity) or _split_at_separator(quantity)
    return (name, unit) if unit else (heading if name == quantity else name, "")


def _split_at_brackets(heading: str) -> tuple[str, str] | None:
    spans = [(start, stop) for start, stop in _brackets(heading) if heading[:start].strip(" _,/")]
    # Brackets that hold a familiar unit come first, as in "alpha (1/cm) (300 K)". Else only those at the end count.
    familiar = [(start, stop) for start, stop in spans if is_familiar(heading[start + 1 : stop - 1])]
    chosen = familiar or [(start, stop) for start, stop in spans if stop == len(heading)]
    if not chosen:
        return None
    start, stop = chosen[-1]
    name, rest = heading[:start].rstrip(" _,/"), heading[stop:].strip()
    if _has_factor(name) or _has_factor(rest) or re.match(r"[/*×^²⁻]|-\d|per\b", rest):
        return f"{name} {rest}".strip(), ""
    return f"{name} {rest}".strip(), as_unit(heading[start:stop]) or ""


def _split_at_separator(heading: str) -> tuple[str, str]:
    for separator in _SEPARATOR.finditer(heading):
        name, tail = heading[: separator.start()], heading[separator.end() :]
        # In "pump 2 W" and "alpha at 300 K", the unit is the number's.
        unit = as_unit(tail) or (None if re.search(r"(?:^|\s)[\d.]+$", name) else _suffix(tail))
        if name and unit and not _has_factor(name) and not re.search(r"\bat \d[\d.]*$", name):
            return name, unit
    return heading, ""


def hints_at_unit(heading: str) -> bool:
    """Whether a heading in which `split_heading` finds no unit seems to hold one, or a factor."""
    quantity = _normal(heading.partition("@")[0])
    if _has_factor(quantity) or re.search(r"[(\[{/]|[\s_]in[\s_]", quantity):
        return True
    words = re.split(r"[\s_,.:;=-]+", re.sub(r"\d[\d.]*\s*[^\W_]*", " ", quantity))
    joined = re.search(r"[a-z](eV|[TG]Hz)$|(meV|keV|[mk]V)$", quantity) and quantity not in ("mV", "kV")
    return bool(joined) or any(is_familiar(word) for word in words[1:]) or bool(words[1:] and _known(words[0]))
