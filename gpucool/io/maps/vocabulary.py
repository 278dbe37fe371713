"""The words of column names, by what they say. Each is a pattern for a whole word in lower case, without accents."""

import re

AXES = {
    "x": "x|х",
    "y": "y",
    "z": "z",
    "r": "r|rho|ρ|radial[e]?|radius|径向",
    "phi": "phi|varphi|theta|φ|θ|azimuth?al[e]?|azimuth|toroidal|周向",
}
WORDS = {
    "field": (
        r"b|bfield|bfeld|fields?|vector|flux|density|fluxdensity|magneti\w*|magnetfeld|feld|fluss?dichte|"
        r"indu[ckz]\w+|champ|campo|densi(te|dad|dade|ta)|flujo|flusso|fluxo|veld|pole|"
        r"磁通密度|磁通量密度|磁感应强度|磁感應強度|磁束密度|磁场|磁場|磁界|자속|밀도|자기장|индукци\w+|магнитн\w+|пол[ея]"
    ),
    "component": r"comp|[ck]omponent\w*|composante|skladowa|slozka|分量|成分|성분|компонент\w*|составляющ\w+",
    "position": (
        r"s|pos|posi[tczs]\w+|[ck]oord\w*|dist|distan\w+|arc|arclength|length|points?|location|displacement|"
        r"abstand|ort|weg|bogenlange|lange|longueur|longitud|lunghezza|arco|"
        r"弧长|弧長|位置|坐标|座標|距离|距離|위치|좌표|координат\w*|расстояние|положение|длина|дуги"
    ),
    "along": r"axial[e]?|longitudinal[e]?|parallel|par|轴向|軸方向",
    "size": r"norm[ae]?|mod|modul\w*|abs|absolute|mag|magnitude|tot|total[e]?|betrag|模|ノルム|大きさ|норма|модуль",
    "imaginary": r"im|imag|imaginary",
    # A direction, but not in terms of the map's axes.
    "direction": (
        r"trans|transv\w+|trasv\w+|perp\w*|ortho\w*|normal[e]?|tang\w*|tan|verti[ck]al\w*|vert|hori[zs]\w*|hor|"
        r"lateral\w*|quer\w*|senkrecht\w*|waagerecht\w*|north|south|east|west|sideways|cross|across|poloidal|"
        r"minus|neg|negative|negated|inverted|reversed|flipped|b[tnuvwhp]|横向|横方向|垂直|水平|法向|切向|попереч\w+"
    ),
    "uncertainty": r"err|errors?|std|stdev|stddev|sd|sem|sigma|σ|unc|uncertainty|fehler|rms|noise|delta|δ|d?db[xyzr]?",
    "other": (
        r"[hejdafm][xyzr]|norm[hejda]|[hej]|electri\w+|elektri\w+|magneti[sz]ation|potential|force|grad|gradient|"
        r"slope|derivative|d[xyzr]|integral|time|zeit|date|temp|temperature?|index|idx|unnamed|angle|phase|电场|電場"
    ),
    # Which way the field was scanned, or which way it points: "B along x".
    "versus": r"along|vs|versus|on|axis|achse|axe|entlang",
    "plain": (
        r"re|real|meas\w*|mess\w*|gemessen|mesure\w*|medid[oa]|sim|simul\w+|calc\w*|comput\w+|theor\w+|model|fit\w*|"
        r"exp|experiment\w*|data|val|values?|wert|raw|corr\w*|mean|avg|average|net|reading|probe|hall|sensor|scan|run|"
        r"coils?|magnet|slower|zeeman|mot|profile|map|strength|current|height|first|second|off|with|of|the|at|in|"
        r"de|del|di|du|la|d|a|ma|amps?|v|st|nd|rd|th|测量|测量值|测定|測定値|方向"
    ),
}
KINDS = {kind: re.compile(pattern) for kind, pattern in (AXES | WORDS).items()}
# Words that are written together: "Bxmeas", "normB", "zpos".
_BEFORE = "re|real|im|imag|norm|abs|mag|mod|d(?=b)"
_STEMS = "magneticfluxdensity|magneticfield|bfield|field|vector|b|position|pos|coordinate|coord"
_AFTER = (
    "re|real|im|imag|comp|component|pos|position|coord|coordinate|koordinate|axis|field|meas|measured|sim|calc|fit|"
    "raw|corr|avg|mean|norm|mod|abs|mag|tot|total|err|std|perp|trans|par|axial|vert|hor|tan"
)
GLUED = re.compile(rf"({_BEFORE})?({_STEMS})?({'|'.join(AXES.values())})?({_AFTER})?")
# What a foreign code page turns into when it is read as Windows-1252. Letters in it, such as x, are accidents.
GARBLED = re.compile(r"[\x80-\u02ff\u2010-\u2122\ufffd]{4}")
RUSSIAN = re.compile("индукц|магнитн|компонент|координат|расстояние|поле", re.IGNORECASE)
# These scripts put no spaces between words.
UNSPACED = re.compile(
    "|".join(
        sorted(
            (x for words in (AXES | WORDS).values() for x in words.split("|") if x[0] >= "\u3000"),
            key=len,
            reverse=True,
        )
    )
)
