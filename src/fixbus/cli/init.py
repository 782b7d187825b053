from pathlib import Path
from typing import Annotated

import typer

from fixbus.errors import FixbusError

EXAMPLES = """
fixbus init
fixbus init -c staging.toml
"""


def init(
    config: Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="Where to write.")] = Path(
        "fixbus.toml"
    ),
) -> None:
    """Write a commented fixbus.toml with the default settings.

    It never overwrites a file.
    """
    from fixbus.cli.template import template

    text = template()
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise FixbusError(f"{config} exists already. Move it away, or name another file with -c.") from None
    except OSError as error:
        raise FixbusError(f"cannot write {config}: {error.strerror}. Name another file with -c.") from None
    print(f"wrote {config}")
