"""Colours and Matplotlib's settings."""

BLUE, GREY, LIGHT, INK, LIMIT = "#0b62a4", "#4b5563", "#9ca3af", "#111827", "#b91c1c"
UNWATCHED = "#dfe2e7"
_KINDS = {
    "sensor_fault": "#e08a00",
    "actuator_fault": "#d1345b",
    "process_fault": "#7c4dbe",
    "model_mismatch": "#0f8a7e",
}
BAND_SIGMAS = 2
STYLE = {
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": LIGHT,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titlepad": 4,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 10),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "timezone": "UTC",
}


def colour_of(kind: str) -> str:
    return _KINDS.get(kind, GREY)
