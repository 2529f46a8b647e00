"""The works that a methods paragraph may cite, under the words that cite them."""

_WORKS = {
    "Aksnes & Ohman 1996": (
        "Aksnes DL, Ohman MD (1996) A vertical life table approach to zooplankton mortality "
        "estimation. Limnol. Oceanogr. 41: 1461–1469."
    ),
    "Campbell et al. 2001": (
        "Campbell RG, Wagner MM, Teegarden GJ, Boudreau CA, Durbin EG (2001) Growth and "
        "development rates of the copepod Calanus finmarchicus reared in the laboratory. Mar. "
        "Ecol. Prog. Ser. 221: 161–183."
    ),
    "Corkett et al. 1986": (
        "Corkett CJ, McLaren IA, Sevigny JM (1986) The rearing of the marine calanoid copepods "
        "Calanus finmarchicus (Gunnerus), C. glacialis Jaschnov and C. hyperboreus Krøyer with "
        "comment on the equiproportional rule. Syllogeus 58: 539–546."
    ),
    "Gentleman et al. 2008": (
        "Gentleman WC, Neuheimer AB, Campbell RG (2008) Modelling copepod development: current "
        "limitations and a new realistic approach. ICES J. Mar. Sci. 65: 399–413."
    ),
    "Heinle 1966": (
        "Heinle D (1966) Production of a calanoid copepod, Acartia tonsa, in the Patuxent River "
        "estuary. Chesapeake Sci. 7: 59–74."
    ),
    "Kvile et al. 2016": (
        "Kvile KØ, Stige LC, Prokopchuk I, Langangen Ø (2016) A statistical regression approach "
        "to estimate zooplankton mortality from spatiotemporal survey data. J. Plankton Res. 38: "
        "624–635."
    ),
    "Miller & Tande 1993": (
        "Miller CB, Tande KS (1993) Stage duration estimation for Calanus populations, a "
        "modelling study. Mar. Ecol. Prog. Ser. 102: 15–34."
    ),
    "Neuheimer et al. 2009": (
        "Neuheimer AB, Gentleman WC, Galloway CL (2009) Modeling larval Calanus finmarchicus on "
        "Georges Bank: time-varying mortality rates and a cannibalism hypothesis. Fish. Oceanogr."
        " 18: 147–160."
    ),
}


def references(text: str) -> list[str]:
    """The full entry of each work that the text cites."""
    return [entry for words, entry in _WORKS.items() if words in text]
