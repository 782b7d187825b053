"""Writes src/fixbus/fix/tables from a folder of QuickFIX's XML dictionaries.

python tools/generate_tables.py FOLDER
"""

import json
import sys
from pathlib import Path
from typing import Any

from fixbus.fix.quickfix_xml import read_table

TABLES = Path(__file__).parents[1] / "src/fixbus/fix/tables"

# Where the standard says more than those files do.
OPEN_CODES = [326, 327, 336, 625, 1174, 2456, 2457, 2458, 2459, 2473, 2544, 2791]
SAME_CODES = {1395: 980, 2461: 1429, 2463: 1429, 2467: 1429, 2480: 1429, 2465: 997}
REQUIRED_GROUPS = {"MDStatisticReqGrp": 2474, "MDStatisticRptGrp": 2474}
# Extension packs changed these, and peers on either side of the change call themselves 5.0 SP2.
DATE_OR_TIMESTAMP = [1492, 1493]
ONCE_OPTIONAL = {"W": 779}
ODDLY_NAMED_LENGTHS = {41874: 41873}


def corrected(name: str, table: dict[str, Any]) -> dict[str, Any]:
    fields = table["fields"]
    if name in {"fixt11", "fix50sp2"}:
        for tag in ("1128", "1130", "1137"):
            if tag in fields and fields[tag][2:]:
                fields[tag][2].setdefault("10", "fix latest")
    if name == "fix50sp2":
        table["open"] = OPEN_CODES
        for target, source in SAME_CODES.items():
            fields[str(target)][2:] = fields[str(source)][2:]
        for component, counter in REQUIRED_GROUPS.items():
            table["components"][component] = table["components"][component].replace(f"{counter}[", f"{counter}![")
        for number in DATE_OR_TIMESTAMP:
            fields[str(number)][1] = "text"
        for msg_type, number in ONCE_OPTIONAL.items():
            table["messages"][msg_type][1] = table["messages"][msg_type][1].replace(f" {number}!", f" {number}")
        for number, length in ODDLY_NAMED_LENGTHS.items():
            fields[str(number)][1:] = ["data", length]
    if "327" in fields:
        fields["327"][0] = "HaltReason"
    return table


def spell(table: dict[str, Any]) -> str:
    """JSON with a line for each fact, so that a change is easy to review."""

    def compact(value: Any) -> str:
        return json.dumps(value, separators=(",", ":"))

    def part(value: Any) -> str:
        if not isinstance(value, dict):
            return compact(value)
        return "{\n" + ",\n".join(f"{compact(key)}:{compact(item)}" for key, item in value.items()) + "\n}"

    return "{\n" + ",\n".join(f"{compact(key)}:{part(value)}" for key, value in table.items()) + "\n}\n"


def retyped(newest: dict[str, Any], older: list[dict[str, Any]]) -> list[int]:
    """Tags that were free text in FIX 4.2 or later, and have a narrower type now."""
    was_text = {tag for table in older for tag, (_, kind, *_) in table["fields"].items() if kind == "text"}
    return [int(tag) for tag, (_, kind, *_) in newest["fields"].items() if tag in was_text and kind != "text"]


def generate(folder: Path) -> dict[str, str]:
    paths = {path.stem.lower(): path for path in sorted(folder.glob("FIX*.xml"))}
    tables = {name: corrected(name, read_table(path.read_bytes())) for name, path in paths.items()}
    older = [table for name, table in tables.items() if "fix42" <= name < "fix50sp2"]
    tables["fix50sp2"]["retyped"] = retyped(tables["fix50sp2"], older)
    return {f"{name}.json": spell(table) for name, table in tables.items()}


if __name__ == "__main__":
    for file_name, text in generate(Path(sys.argv[1])).items():
        (TABLES / file_name).write_text(text)
