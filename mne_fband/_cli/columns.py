"""What each column of the command's tables means, for their JSON sidecars."""

from typing import TypeAlias

from .._rhythms.method.quantities import TABLE

ColumnEntry: TypeAlias = dict[str, str | dict[str, str]]

_QUANTITIES = {name: (x.description, x.unit) for name, x in TABLE.items()} | dict(
    range_low=("the lowest frequency to which the background was fitted", "Hz"),
    range_high=("the highest frequency to which the background was fitted", "Hz"),
    time=("the time, as the Raw or the Epochs count it", "s"),
    difference=("second minus first", ""),
)
_ENDINGS = {
    "_ci_low": "the lower end of the 95% interval of {}",
    "_ci_high": "the upper end of the 95% interval of {}",
    "_shrunk_sd": "the posterior standard deviation of the shrunken estimate of {}",
    "_shrunk": "the person's estimate, drawn towards the population's mean, of {}",
    "_sd": "the standard deviation between people of {}",
}
_NO_EDGE = "It is n/a where that limit is only the end of the searched range"
_OTHERS = dict(
    level="Whether the row describes the group or one subject",
    subject="The person, or the recording's name",
    session="The visit",
    group="The group to which the person belongs",
    condition="The task or event; n/a if the data were not divided",
    rhythm="The name of the rhythm, or background",
    band="The name of the band; n/a if it has none",
    probability="The probability that a rhythm is there, and not noise or background",
    harmonic_of="The rhythm of which this one seems to be a harmonic",
    part_of="The rhythm within which this one lies, as mu does within alpha",
    population="The population's rhythm to which this one was matched by frequency",
    n_people="The number of people on whom the row rests",
    origin="Whether the limits come from a fitted rhythm, from edges, are anchored "
    "on alpha, or are fixed",
    channel="The name of the channel",
    channels="The three channels that differ most",
    kind="Whether the sides differ in a band, or in the whole range (broadband)",
    measure="What the value is",
    value="The number; its unit depends on the measure",
    comparison="What was compared, as second minus first",
    design="Whether the same people are on both sides (paired) or not (unpaired); for "
    "one recording, what was compared",
    quantity="What was measured of the rhythm, named as in the table of rhythms",
    unit="The unit of the quantity",
    first="The mean of the first side",
    second="The mean of the second side",
    ci_low="The lower end of the 95% interval",
    ci_high="The upper end of the 95% interval",
    probability_positive="The posterior probability that the difference is above zero",
    n_first="The number of people on the first side",
    n_second="The number of people on the second side",
    pvalue="The p-value, corrected for all the tests of this comparison or regression",
    uncorrected_pvalue="The two-sided p-value of this row by itself",
    study_pvalue="The p-value after Holm's correction for all the rows of this file",
    term="The coefficient: a number, a category against the first, or an interaction",
    estimate="The change in the quantity for one unit of the term",
    se="The standard error of the estimate",
    dof="The degrees of freedom of Student's t behind the interval",
    term_pvalue="The uncorrected p-value of all the coefficients of one term together",
    n_rows="The number of visits or conditions that those people have in all",
    total_low="The lower end, in Hz, of the range that relative power is a share of",
    total_high="The upper end, in Hz, of the range that relative power is a share of",
    file="The recording",
    status="Whether it was analysed, was left out, or lacks only some analyses",
    reason="Why it was left out",
    low_pvalue=f"The p-value of the edge at the lower limit. {_NO_EDGE}",
    high_pvalue=f"The p-value of the edge at the upper limit. {_NO_EDGE}",
)
_MEASURES = dict(
    absolute="The power in the band, in the channel's unit squared (V^2 for EEG)",
    relative="The absolute power as a share of that from total_low to total_high",
    db="Ten times the decimal logarithm of the absolute power",
    above_background="The absolute power less that of the smooth background",
    above_background_db="The absolute power over that of the background, in dB",
    ratio="The absolute power of one band over that of another",
)


def _explain(name: str) -> tuple[str, str]:
    if name in _QUANTITIES:
        return _QUANTITIES[name]
    ending = next(x for x in _ENDINGS if name.endswith(x))
    text, unit = _explain(name.removesuffix(ending))
    return _ENDINGS[ending].format(text), unit


def describe_column(name: str) -> ColumnEntry:
    """Return a column's entry, in the form that BIDS uses."""
    text, unit = (_OTHERS[name], "") if name in _OTHERS else _explain(name)
    entry: ColumnEntry = dict(Description=f"{text[0].upper()}{text[1:]}.")
    if name == "measure":
        entry["Levels"] = _MEASURES
    return entry | ({"Units": unit} if unit else {})
