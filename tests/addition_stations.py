"""Station files for standard addition, cut from the ones that ship."""

import re

from spectrod.demo.templates import template

BAP = "benzo[a]pyrene"
EXAMPLE = template("bap").replace('[web]\nlisten = "127.0.0.1:8650"', "")
QUICK = (
    EXAMPLE.replace("step_nm = 1", "step_nm = 2")
    .replace("readings = 16", "readings = 1")
    .replace("scans = 2", "scans = 1")
)
NO_VALVE = re.sub(
    r"\[instruments.fluor.valve\][^\[]*|^(stream|purge|hold) =.*", "", QUICK, flags=re.MULTILINE
)
MODULAR = '[station]\nname = "demo"\n#' + template("demo").partition("# --- Fluorescence")[2]
