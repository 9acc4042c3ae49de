"""Guesses from a heading what a column of a table of branches holds, and in which unit."""

# ruff: noqa: RUF001

import re
import unicodedata
from collections.abc import Sequence

from tlpe_stream.naming import words


def _any_of(patterns: str) -> re.Pattern[str]:
    """Whole words of a heading. A star stands for any ending."""
    either = "|".join(patterns.split()).replace("*", r"\w*").replace("_", " ")
    return re.compile(rf"\b(?:{either})\b")


# English, Portuguese, Spanish, French, Italian, German, Dutch, Nordic, Polish, Turkish and Russian.
_R = _any_of("R RPU ROHMS? RES RESIST* REZYST* *WIDERSTAND WEERSTAND DIRENC АКТИВНОЕ")
_X = _any_of("X XL XPU XOHMS? REACT REACTAN* REAT* REAKTAN* BLINDWIDERSTAND РЕАКТИВНОЕ")
_B = _any_of("B BC BCH BPU SUSC* SUSZEP* SUSEP* SHUNT CHARG* LADELEISTUNG QC ПРОВОДИМОСТЬ")
_FROM = _any_of(
    "FROM* FR F FBUS IBUS SENDING START ORIG* DE DESDE DEPART DA PARTENZA VON ANFANG* VAN FRA "
    "FRAN OD INICI* НАЧАЛ*"
)
_TO = _any_of(
    "TO TOBUS T TBUS JBUS RECEIVING END DESTIN* PARA HASTA VERS ARRIVEE EXTREMITE ARRIVO NACH BIS "
    "ENDE NAAR TILL? DO FIN FINAL КОН[ЕЦ]*"
)
_PLACE = _any_of(
    "BUS* NODE SUB SUBST* SUBEST* STATION* SITE SE SS BARRA NUDO NODO POSTE STAZIONE *KNOTEN UW "
    "UMSPANNWERK STACJA END TERMINAL EXTREM* ПС УЗЕЛ"
)
_FIRST, _SECOND = _any_of("1 A I"), _any_of("2 B J")
_NAME = _any_of("NAME NOM NOME NOMBRE NAAM NAVN NAMN NAZWA *BEZEICHNUNG LIBELLE НА[ИЗ]*НИЕ")
_LINE = _any_of("LINE LINHA* LINEA LIGNE LEITUNG* LIJN LINJE LINIA BRANCH OUVRAGE NE ЛИНИЯ ЛЭП")
_ID = _any_of("ID UID MRID IDENT* COD CODE CODIGO CODICE KEY EIC KENNUNG КОД")
_EQUIPMENT = _any_of("EQUIP* ASSET ELEMENT*")
_CIRCUIT = _any_of("CIRCUIT[OE]? CIRC CKT CCT STROMKREIS TERNA TERNE TOR ЦЕПЬ")
_VOLTAGE = _any_of(
    "KV BASE?KV VOLT* *TENSAO TENSION* *SPANNUNG* SPANNING SPENNING NAPIECIE GERILIM UN VN [UV]NOM "
    "НАПРЯЖЕНИЕ U_?НОМ"
)
_LENGTH = _any_of(
    "KM LENGTH LEN COMPRIMENTO EXTENSAO LONGITUD LONGUEUR LUNGHEZZA *LAE?NGE LENGTE LENGDE LANGD "
    "D.UGOSC UZUNLUK ДЛИНА"
)
_RETIRED = _any_of(
    "RETIRE* DECOMM* OUT_OF_SERVICE DESATIV* DESACTIV* BAJA RETRAIT HORS_SERVICE DISMISS* "
    "STILLGELEGT STILLLEGUNG* AUSSER_?BETRIEB*"
)
_IN_SERVICE = _any_of("STATUS ST STAT IN_?SERVICE EN_SERVIC[EI]O? EM_OPERACAO IN_BETRIEB SITUACAO")
_ZERO = _any_of("0 ZERO CERO NULL* HOMOPOL* OMOPOL* [RXB]O НУЛЕВ*")
_NOT_THE_LINES = _any_of("MUTU* NEGATI* [RXB]_2 [RXB]_0_M RATIO X_R R_X REACTOR* REATOR* TEMP*")
_NOT_A_STATION = _any_of(
    "ESTADO STATE SUBSIST* AREA ZONE REGION COUNTRY OWNER DATE DATA DAT FECHA YEAR VALID* LAT* LON*"
)
_NOT_KM = _any_of("MI MILES? FT KFT FEET M MET[ER]+S?")
_UNITS = {
    "percent": _any_of("PERCENT PCT PROZENT"),
    "pu": _any_of("[RXB]?PU P_U PER_UNIT"),
    "ohm": _any_of("[RX]?OHM* ОМ"),
    "uS": _any_of("US U_S MICRO_?(S|SIEMENS|MHOS?) UMHOS? МК_?СМ"),
    "Mvar": _any_of("MVAR MV_AR МВАР"),
    "S": _any_of("S SIEMENS MHOS?"),
}
# Thousandths and the like, and values for a length other than the kilometre.
_OTHER_SCALE = _any_of("M MS MOHM* MILLI* N NS K KVAR MI MILES? FT KFT 10 E_\\d 100_KM")
_PER_KM = _any_of("KM КМ")
_HALF = re.compile(r"(?i)half|/\s*2|½|per end")
_SYMBOLS = {"r": _R, "x": _X, "b": _B}

REQUIRED = ("from", "to", "nominal_kv", "r", "x", "b")


def _plain(heading: str) -> str:
    signs = unicodedata.normalize("NFKC", heading).replace("%", " percent ").replace("Ω", " ohm ")
    signs = re.sub(r"(?i)kv|кв\b", " KV ", signs.replace("μ", " u")).replace("ß", "ss")
    return " ".join(words(signs))


def keys_for(heading: str) -> dict[str, int]:
    """The keys of `[model.columns]` that the heading could serve, each with how well."""
    text = _plain(heading)

    def has(pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(text))

    is_end = has(_PLACE) and not has(_LINE)
    symbols = [symbol for symbol, pattern in _SYMBOLS.items() if has(pattern)]
    if symbols and not (is_end and symbols == ["b"] and not unit_in(heading)):
        if has(_NOT_THE_LINES) or _HALF.search(heading) or text.startswith("RAT"):
            return {}
        # The whole line's value is taken before one for each kilometre.
        return {symbols[0] + "0" * has(_ZERO): 2 + bool(unit_in(heading)) - 2 * has(_PER_KM)}
    for key, pattern in (("retired", _RETIRED), ("nominal_kv", _VOLTAGE), ("length_km", _LENGTH)):
        if has(pattern):
            return {} if key == "length_km" and has(_NOT_KM) else {key: 1}
    if has(_NOT_A_STATION):
        return {}
    return _labels_for(text, is_end)


def _labels_for(text: str, is_end: bool) -> dict[str, int]:
    def has(pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(text))

    is_short = text.count(" ") <= has(_NAME) + has(_ID)
    if is_end or (is_short and not has(_LINE)):
        # In "barra de destino" and "end 1", an earlier word only looks like the other end.
        found = {"from": _FROM, "to": _TO}
        ends = [(m.start(), key) for key, pattern in found.items() for m in pattern.finditer(text)]
        for key, pattern in (("from", _FIRST), ("to", _SECOND)):
            ends += [(m.start(), key) for m in pattern.finditer(text) if is_end and m.start()]
        if ends:
            return {max(ends)[1]: 1 + has(_NAME) - has(_ID)}
    if is_end:
        return {}
    is_own = has(_LINE) or has(_EQUIPMENT) or has(_CIRCUIT)
    if has(_CIRCUIT) and not has(_NAME):
        return {"circuit": 1}
    for key, pattern in (("id", _ID), ("name", _NAME), ("in_service", _IN_SERVICE)):
        if has(pattern) and (is_own or pattern.fullmatch(text) or key == "in_service"):
            return {key: 1 + is_own}
    return {"name": 0} if _LINE.fullmatch(text) else {}


def fit(headings: Sequence[str]) -> int:
    """How much a row looks like the headings: the keys that it serves, and the units it states."""
    found = [(key, heading) for heading in headings for key in keys_for(heading)]
    with_units = {key for key, heading in found if key in _SYMBOLS and unit_in(heading)}
    return len({key for key, _ in found}) + len(with_units)


def unit_in(heading: str) -> str | None:
    text = _plain(heading)
    stated = [unit for unit, pattern in _UNITS.items() if pattern.search(text)]
    if not stated or _OTHER_SCALE.search(re.sub(r"\bM VAR?\b", "", text)):
        return None
    return stated[0] + "/km" * bool(_PER_KM.search(text))


def base_mva_in(heading: str) -> float | None:
    """As in "X (% on 100 MVA)"."""
    found = re.search(r"(?i)(\d+)[ _]?MVA(?!r)", heading)
    return float(found[1]) if found else None


def is_base_mva(heading: str) -> bool:
    return bool(re.search(r"\b(BASE ?MVA|MVA ?BASE|S ?BASE)\b", _plain(heading)))
