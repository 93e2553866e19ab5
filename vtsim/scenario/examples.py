"""The commented scenarios that ship with vtsim."""

from pathlib import Path

from vtsim.errors import InputError, suggest

PAPER = "paper"


def examples() -> dict[str, Path]:
    """By name. They are inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}


def example(name: str) -> Path:
    known = examples()
    if (stem := name.lower().removesuffix(".yaml").replace("_", "-")) not in known:
        raise InputError(f"there is no example {name!r}", suggest(name, known))
    return known[stem]
