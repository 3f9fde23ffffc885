"""Words for the rows that are high in each piece of evidence."""

_COMMUNITIES = "between communities"
_FEATURES = "between nodes with unlike attributes"
_NEIGHBOURHOODS = "with an end that is unlike the other's neighbours"

SUBJECTS = {
    # The link check and its solvers.
    "link": "whose link fits the graph badly",
    "structure": "whose link fits the graph badly",
    **dict.fromkeys(("features", "smoothness", "focused_cosine"), _FEATURES),
    "complement": "whose ends are alike where linked nodes tend to differ",
    **dict.fromkeys(("pull", "near_cosine", "far_cosine", "message_cosine"), _NEIGHBOURHOODS),
    "openness": "whose ends otherwise link only to their like",
    **dict.fromkeys(("fit_2", "angle_2", "angle_16", "angle_all"), _COMMUNITIES),
    "opposition": "that break the graph's pattern of opposite sides",
    "adamic_adar": "whose ends share few neighbours",
    "twins": "whose ends have different neighbours",
    "lower_degree": "with an end that has few links",
    "higher_degree": "whose ends both have few links",
    "sole_link": "whose ends both have other links",
    # The other checks.
    "direction": "with an unusual direction",
    "against_the_flow": "that run against the usual direction",
    "one_off": "with an end that is in hardly any other row",
    "unanswered": "that got no row in return",
    "time": "with an unusual time",
    "pair_burst": "in a burst between their two ends",
    "source_burst": "in a burst from their source",
    "target_burst": "in a burst to their target",
    "lone_burst": "in a burst from a source that is seldom active",
    "lone_pair": "between ends that meet only once",
    "inactive_ends": "whose ends do little else at the time",
    "dormant_end": "with an end that had long been silent",
    "stray_time": "with a time far from the others",
    "odd_hour": "at an unusual hour",
    "far_hour": "at an unusual time of day",
    "odd_weekday": "on an unusual day of the week",
    "type": "with an unusual type",
    "odd_kinds": "between kinds of node that their type seldom joins",
    "unsuited_relation": "whose type does not suit an end",
    "too_many_values": "with an end that has unusually many rows of the type",
    "contradicted": "that an end's other rows speak against",
    "values": "with unusual values",
    "unusual_value": "with unusual values",
    "copy": "that are copies of another",
    "better_match": "with an end that has a better match",
    "outvoted": "that the other answers speak against",
    "far_apart": "whose ends lie far apart",
    "unlike_texts": "whose ends have unlike texts",
    "low_confidence": "with a low confidence",
    "unsupported": "whose ends share few strong links",
    # What the review measures itself.
    "late": "with a late time",
    "busy source": "from a busy source",
    "busy target": "to a busy target",
    "busy ends": "between two busy nodes",
    "busy end": "with a very busy end",
    "suspect source": "from a source whose other rows score high",
    "suspect target": "to a target whose other rows score high",
    "suspect ends": "whose ends both have other links that score high",
    "suspect end": "with an end whose other links score high",
    "well linked source": "from a source whose other targets are busy",
    "well linked target": "to a target whose other sources are busy",
    "well linked ends": "whose ends both have other neighbours that are busy",
    "well linked end": "with an end whose other neighbours are busy",
    "sending source": "from a source that sends more than it receives",
    "sending target": "to a target that sends more than it receives",
}


def subject(piece: str) -> str:
    """The subject of a sentence about the rows that are high in `piece`.

    >>> subject("link adamic_adar"), subject("high amount"), subject("my_own")
    ('Rows whose ends share few neighbours', 'Rows with a high amount', 'Rows with a high value of my_own')
    """
    if piece.startswith("high "):
        return f"Rows with a {piece}"
    piece = piece.removeprefix("link ").removesuffix(" check")
    return f"Rows {SUBJECTS.get(piece, f'with a high value of {piece}')}"
