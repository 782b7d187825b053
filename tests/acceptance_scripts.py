"""Derives the acceptance scripts of five FIX versions from those of their nearest neighbours.

The rules are how the versions differ in the standard, and so in QuickFIX's own scripts for them.
"""

import re

# Each rule is a pattern for one line, with "|" for the separator, and its replacement.
BEFORE_FIX42 = [
    # There is no BusinessMessageReject, and a Reject has only RefSeqNum and Text.
    (r"^(E.*)\|35=j\|", r"\1|35=3|"),
    (r"(?<=\|)(371|372|373|380)=[^|]*\|", ""),
    # Times have no fraction, and 999999 asks for everything.
    (r"(:\d\d)\.000\|", r"\1|"),
    (r"\|16=0\|", "|16=999999|"),
    # An order has no TransactTime and needs a quantity, which is whole.
    (r"(?<=\|)60=[^|]*\|", ""),
    (r"\|38=(\d+)\.00\|", r"|38=\1|"),
    (r"^(?!.*\|38=)(.*\|35=D\|.*)\|40=", r"\1|38=100|40="),
    # An execution report needs the order's quantity, and those of the last fill.
    (r"^(I.*\|35=8\|.*)", r"\g<1>38=100|32=100|31=10.5|"),
]
FIX40 = [
    # It has no ExecType, LeavesQty or location IDs, and its ExecID is a number.
    (r"(?<=\|)(150|151)=[^|]*\|", ""),
    (r"\|17=id\|", "|17=1|"),
    (r"^(E.*)\|14[45]=[^|]*", r"\1"),
    # Nor has it a SecurityType. Another field with codes takes its place.
    (r"\|167=BOO\|", "|59=X|"),
    (r"\|167=FUT\|", "|59=0|"),
]
# Neither 4.0 nor 4.1 has a repeating group in an order, or a SecurityDefinition.
NEED_GROUPS = ("14i_", "21_")

DERIVED = {
    "fix40": ("fix42", [(r"8=FIX\.4\.2", "8=FIX.4.0"), *BEFORE_FIX42, *FIX40], NEED_GROUPS),
    "fix41": ("fix42", [(r"8=FIX\.4\.1", "8=FIX.4.0"), (r"8=FIX\.4\.2", "8=FIX.4.1"), *BEFORE_FIX42], NEED_GROUPS),
    "fix43": ("fix44", [(r"8=FIX\.4\.4", "8=FIX.4.3")], ()),
    "fix50": ("fix50sp2", [(r"\|1137=9\|", "|1137=7|")], ()),
    "fix50sp1": ("fix50sp2", [(r"\|1137=9\|", "|1137=8|")], ()),
}


def comp_id(name):
    return f"TW{name[3:].upper()}"


def derive(name, given, folder):
    """Write a version's scripts into a new folder under `folder`, from those in `given`."""
    source, rules, left_out = DERIVED[name]
    (folder / name).mkdir()
    for script in (given / source).glob("*.def"):
        if not script.name.startswith(left_out):
            text = script.read_text("latin-1").replace("\x01", "|").replace(comp_id(source), comp_id(name))
            for pattern, replacement in rules:
                text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
            (folder / name / script.name).write_text(text.replace("|", "\x01"), "latin-1")
    return folder / name
